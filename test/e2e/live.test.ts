import { once } from 'node:events'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { randomId } from '#shared/bytes'
import { CREDENTIAL_SCHEME } from '#shared/credential'
import { hashSync } from '#shared/hash'
import { addressOf } from '#shared/head'
import { limits, MINUTE } from '#shared/limits'
import { fromMessage, SOCKET_PATH, SOCKET_PROTOCOL, SUBSCRIPTION_MS } from '#shared/live'
import { randomKey } from '../../clients/sdk/crypto/derive.ts'
import { Signer } from '../../clients/sdk/crypto/signer.ts'
import { RELAY_COUNT } from '../../workers/protocol/operations.ts'
import { lines } from '../support/lines.ts'
import { guestOf, linkedTo } from '../support/linked.ts'
import {
  eventually,
  gather,
  LiveNetwork,
  relayFor,
  startLiveRing,
  testSignal,
} from '../support/live.ts'

let ring: Awaited<ReturnType<typeof startLiveRing>>
let alice: Awaited<ReturnType<typeof ring.user>>
let bob: typeof alice

beforeAll(async () => {
  ring = await startLiveRing()
  alice = await ring.user('alice')
  bob = await ring.user('bob')
})
afterAll(() => ring.stop())

/** One of Alice's clients watches a new log, and another writes to it. */
async function watchedLog(network = new LiveNetwork()) {
  const name = randomId()
  const client = await alice.open(network.options)
  const states = gather(client.log(name, lines).watch({ signal: testSignal() }), (it) => [...it])
  await eventually(() => states).toEqual([[]])
  const log = alice.ringpost.log(name, lines)
  return {
    network,
    client,
    log,
    sees: (...all) => eventually(() => states.at(-1)).toEqual(all),
  }
}

/** A socket made by hand. `opened` is whether the handshake succeeded. */
async function handshake(session, { listener = randomId(), signedFor = listener, voice } = {}) {
  const { transport, voice: own } = session.connection
  const url = new URL(SOCKET_PATH + signedFor, ring.url)
  const header = await transport.authorize('GET', url, hashSync(new Uint8Array()), voice ?? own)
  const socket = new WebSocket(ring.url.replace('http', 'ws') + SOCKET_PATH + listener, [
    SOCKET_PROTOCOL,
    header.slice(CREDENTIAL_SCHEME.length),
  ])
  testSignal().addEventListener('abort', () => socket.close())
  socket.binaryType = 'arraybuffer'
  const messages = []
  socket.onmessage = ({ data }) =>
    messages.push(typeof data === 'string' ? data : fromMessage(new Uint8Array(data)))
  const opened = await new Promise((resolve) => {
    socket.onopen = () => resolve(true)
    socket.onerror = () => resolve(false)
  })
  const subscribe = (subjects, by = session) =>
    by.connection.call('live/subscribe', { listener, startPolling: false, subjects })
  /** What came before the answer to a ping. */
  const received = async () => {
    socket.send('ping')
    await eventually(() => messages).toContain('pong')
    return messages.splice(0).filter((it) => it !== 'pong')
  }
  return { listener, socket, opened, messages, subscribe, received }
}

test('one socket carries topic events, queue wake-ups and head changes', async () => {
  const { network, client, log, sees } = await watchedLog()
  const topic = await alice.ringpost.topics.create('news')
  const queue = await alice.ringpost.queues.create('jobs')
  const signal = testSignal()
  const events = gather(await client.topics.open('news').subscribe({ signal }), (it) => it.value)
  const jobs = gather(client.queues.open('jobs').consume({ signal }), (it) => it.value)
  await eventually(() => network.requestsTo('live/subscribe').at(-1).subjects).toHaveLength(3)
  await eventually(() => network.requestsTo('queues/pop').length).toBeGreaterThan(1)

  await Promise.all([topic.publish('event'), queue.push('job'), log.append(['line'])])
  await sees('line')
  await eventually(() => [events, jobs]).toEqual([['event'], ['job']])
  await eventually(() => new Set(network.signals.map((it) => it.subject)).size).toBe(3)
  expect(network.sockets).toHaveLength(1)
  expect(network.requestsTo('live/poll')).toEqual([])
})

describe('a socket', () => {
  test('is refused unless a known key signed for that very listener, once', async () => {
    const session = await ring.session(alice.storage)
    const signer = await Signer.fromSeed(randomKey())
    const { by } = session.connection.voice
    const first = await handshake(session)
    expect(first.opened).toBe(true)
    for (const attempt of [
      { voice: { signer, by: { key: signer.key } } },
      { voice: { signer, by: { ...by, key: signer.key } } },
      { voice: { signer, by } },
      { signedFor: randomId() },
      { listener: first.listener },
    ]) {
      expect((await handshake(session, attempt)).opened).toBe(false)
    }
    const unsigned = new WebSocket(
      ring.url.replace('http', 'ws') + SOCKET_PATH + randomId(),
      SOCKET_PROTOCOL,
    )
    await once(unsigned, 'error')
  })

  test('gets nothing until its own key subscribes it to what that key may read', async () => {
    const [mine, theirs] = [await ring.session(alice.storage), await ring.session(bob.storage)]
    const log = alice.ringpost.log('private', lines)
    const listening = await handshake(mine)
    const onSameRelay = () => listening.listener.slice(0, 6) + randomId().slice(6)
    const silent = await handshake(mine, { listener: onSameRelay() })
    const outsider = await handshake(theirs, { listener: onSameRelay() })

    expect(await listening.subscribe([log.locator])).toEqual({ refusals: [null] })
    await expect(silent.subscribe([], theirs)).rejects.toMatchObject({ code: 'not_found' })
    const inbox = { owner: alice.ringpost.account, label: 'inbox' }
    expect((await outsider.subscribe([log.locator, inbox])).refusals).toMatchObject([
      { code: 'forbidden' },
      { code: 'forbidden' },
    ])
    await log.append(['secret'])
    const subject = addressOf(ring.authority, log.locator)
    await eventually(() => listening.messages).toContainEqual({ subject })
    expect([await silent.received(), await outsider.received()]).toEqual([[], []])
  })

  test('has its close answered by the relay, so that its process can end', async () => {
    const { socket } = await handshake(await ring.session(alice.storage))
    socket.close()
    expect((await once(socket, 'close'))[0]).toMatchObject({ wasClean: true, reason: 'Closed' })
  })

  test("of a guest is closed with its grant, its giver's device or its giver", async () => {
    const { ringpost: giver } = await ring.user('giver')
    const phone = await linkedTo(giver)
    const listen = async (ringpost) => {
      const { id, storage } = await guestOf(ringpost, { prefix: 'a', operations: ['pop'] })
      return { id, ...(await handshake(await ring.session(storage))) }
    }
    const guests = [await listen(giver), await listen(phone.ringpost), await listen(giver)]
    const open = () => guests.map(({ socket }) => socket.readyState === WebSocket.OPEN)
    await giver.grants.revoke(guests[0].id)
    await eventually(open).toEqual([false, true, true])
    await giver.devices.remove(phone.id)
    await eventually(open).toEqual([false, false, true])
    await ring.admin.names.setSuspended('giver', true)
    await eventually(open).toEqual([false, false, false])
  })

  test('is closed if it says anything but ping', async () => {
    const { socket } = await handshake(await ring.session(alice.storage))
    socket.send('hello')
    expect((await once(socket, 'close'))[0].code).toBe(1008)
  })
})

describe('caps', () => {
  test('a client has subscriptionsPerClient, and they all outlast hibernation', async () => {
    const session = await ring.session(alice.storage)
    const logs = Array.from({ length: limits.subscriptionsPerClient + 1 }, (_, index) =>
      alice.ringpost.log(`many-${index}`, lines),
    )
    const locators = logs.map(({ locator }) => locator)
    const { listener, subscribe, messages } = await handshake(session)
    await expect(subscribe(locators)).rejects.toThrow('subscriptionsPerClient')
    expect((await subscribe(locators.slice(1))).refusals.filter(Boolean)).toEqual([])
    await ring.evictRelay(relayFor(listener), 'hibernate')
    await logs.at(-1).append(['last'])
    await eventually(() => messages.length).toBeGreaterThan(0)

    const watch = (locator) => session.live.watch(locator, { changed() {}, refused() {} })
    const stops = locators.slice(1).map(watch)
    expect(() => watch(locators[0])).toThrow('subscriptionsPerClient')
    for (const stop of stops) stop()
  })

  test('subjects that an account has given up still count, even after hibernation', async () => {
    const { ringpost, storage } = await ring.user('restless')
    const { listener, subscribe } = await handshake(await ring.session(storage))
    const perClient = limits.subscriptionsPerClient
    const newLog = () => ({ owner: ringpost.account, label: `log/${randomId()}` })
    let logs = []
    for (let had = 0; had < limits.subscriptionsPerAccount / RELAY_COUNT; had += perClient) {
      logs = Array.from({ length: perClient }, newLog)
      expect((await subscribe(logs)).refusals.filter(Boolean)).toEqual([])
    }
    await ring.evictRelay(relayFor(listener), 'hibernate')
    expect((await subscribe([logs[0], newLog()])).refusals).toMatchObject([
      null,
      { message: expect.stringContaining('subscriptionsPerAccount') },
    ])
  })

  test('unknown queues are looked up together', async () => {
    const { subscribe } = await handshake(await ring.session(alice.storage))
    const queues = Array.from({ length: limits.subscriptionsPerClient }, (_, at) => ({
      owner: alice.ringpost.account,
      label: `queue/none-${at}/${randomId()}`,
    }))
    const { calls } = await ring.measure(async () => {
      const { refusals } = await subscribe(queues)
      expect(refusals).toMatchObject(queues.map(() => ({ code: 'no_such_queue' })))
    })
    expect(Math.max(...Object.values(calls))).toBeLessThan(5)
  })

  test("at an account's share of a relay, its stalest listener makes way", async () => {
    const session = await ring.session(bob.storage)
    const { listener, socket } = await handshake(session)
    for (let count = 1; count <= limits.listenersPerAccount / RELAY_COUNT; count++) {
      expect(socket.readyState).toBe(WebSocket.OPEN)
      await session.connection.call('live/subscribe', {
        listener: listener.slice(0, 6) + randomId().slice(6),
        startPolling: true,
        subjects: [],
      })
    }
    await eventually(() => socket.readyState).not.toBe(WebSocket.OPEN)
  })
})

describe('no durable change is missed', () => {
  test('by a client that is cut off', async () => {
    const { network, log, sees } = await watchedLog()
    network.cut()
    await log.append(['while away'])
    network.down = false
    await sees('while away')
    await log.append(['back'])
    await sees('while away', 'back')
  })

  test.each([
    ['evicted', (relay) => ring.evictRelay(relay, 'close')],
    ['reset', (relay) => ring.resetRelay(relay)],
  ])('when its relay is %s', async (_, disturb) => {
    const { network, log, sees } = await watchedLog()
    await disturb(network.relay)
    await log.append(['in the gap'])
    await sees('in the gap')
    await log.append(['after'])
    await sees('in the gap', 'after')
    expect(network.sockets.length).toBeGreaterThan(1)
  })

  test('when its relay has hibernated, which costs it no reconnection', async () => {
    const { network, log, sees } = await watchedLog()
    const starts = async () => (await ring.relayCounts()).starts[network.relay]
    const before = await starts()
    await ring.evictRelay(network.relay, 'hibernate')
    await log.append(['wake up'])
    await sees('wake up')
    expect(await starts()).toBe(before + 1)
    expect([network.sockets.length, network.requestsTo('live/subscribe').length]).toEqual([1, 1])
  })

  test('when one subject can not be subscribed to for a while', async () => {
    const { network, client, log, sees } = await watchedLog()
    const outage = { code: 'unavailable', message: 'Its nodes are down' }
    network.lie('live/subscribe', ({ refusals: [first] }) => ({ refusals: [first, outage] }))
    const other = gather(client.log('other', lines).watch({ signal: testSignal() }))
    await eventually(() => network.requestsTo('live/subscribe').length).toBeGreaterThan(2)
    await log.append(['unaffected'])
    await sees('unaffected')
    expect(other).toEqual([])
    network.stopLying()
    await eventually(() => other).toEqual([[]])
    expect(network.sockets).toHaveLength(1)
  })
})

describe('where sockets are blocked', () => {
  const blocked = () => Object.assign(new LiveNetwork(), { blocksSockets: true })

  test('long polling brings each event once, though an answer is lost', async () => {
    const network = blocked()
    const topic = await alice.ringpost.topics.create('polled')
    const client = await alice.open(network.options)
    const subscription = await client.topics.open('polled').subscribe({ signal: testSignal() })
    const values = gather(subscription, (it) => it.value)
    const lost = []
    network.lie('live/poll', (answer) => {
      if (answer.signals.length === 0 || lost.length > 0) return answer
      lost.push(...answer.signals)
      throw new Error('The answer was lost')
    })
    for (const value of [1, 2, 3]) await topic.publish(value)
    await eventually(() => values).toEqual([1, 2, 3])
    expect(lost).not.toEqual([])
    expect(network.requestsTo('live/subscribe')).toHaveLength(1)
  })

  test('a poller whose relay is reset starts afresh, and misses no durable change', async () => {
    const { network, log, sees } = await watchedLog(blocked())
    const [{ listener }] = network.requestsTo('live/subscribe')
    await ring.resetRelay(network.relay)
    await log.append(['in the gap'])
    await sees('in the gap')

    const { connection } = await ring.session(alice.storage)
    const renewal = { listener, startPolling: false, subjects: [] }
    await expect(connection.call('live/subscribe', renewal)).rejects.toThrow('Connect again')
  })

  test('a poll that claims signals it was never sent confirms none', async () => {
    const { connection } = await ring.session(alice.storage)
    const listener = randomId()
    await connection.call('live/subscribe', { listener, startPolling: true, subjects: [] })
    const poll = (received) => connection.call('live/poll', { listener, received, waitMs: 0 })
    await expect(poll(5)).rejects.toMatchObject({ code: 'not_found' })
    expect(await poll(0)).toEqual({ signals: [] })
  })
})

test('a subscriber follows its subject to other nodes when the ring is resized', async () => {
  const { network, log, sees } = await watchedLog()
  const { calls } = await ring.measure(() => log.read())
  const old = (await ring.admin.ring.status()).nodes.map(({ name }) => name)
  const replicas = old.filter((name) => calls[name])
  expect(replicas.length).toBeGreaterThanOrEqual(2)
  await Promise.all([ring.admin.ring.remove(replicas.slice(0, 5)), log.append(['during'])])
  await log.append(['just after'])
  await sees('during', 'just after')
  await eventually(() => network.requestsTo('live/subscribe').length).toBeGreaterThan(1)
  await log.append(['later'])
  await sees('during', 'just after', 'later')
  expect(network.sockets).toHaveLength(1)
})

test('a subscription ends unless it is renewed', async () => {
  const session = await ring.session(alice.storage)
  const log = alice.ringpost.log('lapsing', lines)
  const lapsing = await handshake(session)
  const renewed = await handshake(session, {
    listener: lapsing.listener.slice(0, 6) + randomId().slice(6),
  })
  for (const { subscribe } of [lapsing, renewed]) await subscribe([log.locator])
  await ring.setClockAhead(SUBSCRIPTION_MS - MINUTE)
  await renewed.subscribe([log.locator])
  await ring.setClockAhead(SUBSCRIPTION_MS + 2 * MINUTE)
  await log.append(['late'])
  await eventually(() => lapsing.socket.readyState).not.toBe(WebSocket.OPEN)
  await eventually(() => renewed.messages.length).toBeGreaterThan(0)
  expect(lapsing.messages).toEqual([])
})

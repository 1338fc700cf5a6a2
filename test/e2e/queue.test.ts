import { randomBytes } from 'node:crypto'
import { afterAll, describe, expect, test } from 'vitest'
import { newId } from '#sdk'
import { batchScope, readBatch } from '#shared/batch'
import { addressOf } from '#shared/head'
import { lineOf } from '../../clients/sdk/queues/drafts.ts'
import { openBatch } from '../../clients/sdk/queues/entries.ts'
import { sessionOf } from '../support/devices.ts'
import { Network } from '../support/network.ts'
import { drain, refused, upTo, valuesOf } from '../support/queues.ts'
import { newMarker, startWatchedRing } from '../support/secrecy.ts'

const ring = await startWatchedRing()
const [alice, bob, carol] = await Promise.all(['alice', 'bob', 'carol'].map(ring.user))
afterAll(() => ring.stop())

const create = (name, options = {}) => alice.ringpost.queues.create(name, options)
const rival = async (name) => (await alice.open()).queues.open(name)
const pushAll = (queue, values) => Promise.all(values.map((value) => queue.push(value)))

async function lineFor(user, name, tag = '') {
  const session = await sessionOf(user.storage)
  return { session, line: await lineOf(session, session.shares.nameOf('queue', name), tag) }
}

/** A well-signed batch that no key opens. */
async function pushGarbage(name, count, tag = '') {
  const { session, line } = await lineFor(alice, name, tag)
  const queue = addressOf(ring.authority, line.queue)
  const { signer, by } = session.connection.voice
  const terms = { time: Date.now(), delayed: false, expires: null, producer: newId(), sequence: 0 }
  const body = { ...terms, queue, tag, count, by, sealed: new Uint8Array(randomBytes(200)) }
  const batch = await signer.signBody(batchScope(ring.authority, queue), body)
  const pushes = [{ queue: line.queue, batch }]
  expect(await session.connection.call('queues/push', { pushes })).toEqual({ refusals: [null] })
  return batch
}

describe('pushing and popping', () => {
  test('values come back as they went, in order, with their verified sender', async () => {
    const queue = await create('basics', { pushers: ['bob'] })
    const values = ['', 'Zoë\r\n', 0, -1.5, null, false, [1, { a: 'b' }], Uint8Array.of(0, 255)]
    await pushAll(bob.ringpost.queues.open('Alice/Basics'), values)
    expect(valuesOf(await queue.peek({ count: 20 }))).toEqual(values)
    const [first] = await queue.pop()
    expect(first).toMatchObject({ value: '', sender: 'bob@example.test', attempt: 1 })
    await first.ack()
    expect((await queue.inspect()).depth).toBe(values.length - 1)
    expect(await drain(queue)).toEqual(values.slice(1))
    expect(await queue.pop()).toEqual([])
    expect(await alice.ringpost.queues.list()).toContain('basics')
  })

  test('concurrent pushes share a request', async () => {
    const queue = await create('batched')
    const before = ring.network.requestsTo('queues/push').length
    await pushAll(queue, upTo(1500))
    expect(ring.network.requestsTo('queues/push').length - before).toBe(1)
    expect(await drain(queue)).toEqual(upTo(1500))
  })

  test('a tag is a line of its own, and an expired entry is never delivered', async () => {
    const queue = await create('lines')
    await queue.tagged('urgent').push('now')
    await queue.push('stale', { expiresIn: 1 })
    await queue.push('fresh', { expiresIn: 600_000 })
    await queue.push('later', { delay: 600_000 })
    expect(await drain(queue)).toEqual(['fresh'])
    expect(await drain(queue.tagged('urgent'))).toEqual(['now'])
  })

  test('what could never be delivered is refused', async () => {
    const queue = alice.ringpost.queues.open('basics')
    for (const value of [undefined, () => 1, [undefined]])
      await refused(queue.push(value), 'malformed')
    await refused(queue.push(1, { delay: 2000, expiresIn: 1000 }), 'malformed')
    await refused(queue.push(1, { delay: -1 }), 'malformed')
    await refused(queue.pop({ count: 1025 }), 'limit_exceeded')
    expect(() => queue.tagged('dead')).toThrow('reserved')
  })

  test('a large value goes through the store, also as a dead letter, until it is acknowledged', async () => {
    const queue = await create('large', { pushers: ['bob'], maxAttempts: 1 })
    const value = new Uint8Array(randomBytes(1_200_000))
    const before = ring.network.requestsTo('blocks/release').length
    await bob.ringpost.queues.open('alice/large').push(value)
    expect(ring.network.requestsTo('queues/push').at(-1).pushes[0].batch.length).toBeLessThan(4096)
    await (await queue.pop())[0].release()
    expect(await queue.pop()).toEqual([])
    // The dead letter has taken a hold of its own.
    expect(ring.network.requestsTo('blocks/release')).toHaveLength(before + 1)
    const [dead] = await queue.deadLetters.pop()
    expect(Buffer.compare(dead.value, value)).toBe(0)
    await dead.ack()
    expect(ring.network.requestsTo('blocks/release')).toHaveLength(before + 2)
  })

  test('each request gets its own reply, though the asker may only push', async () => {
    const queue = await create('squares', { pushers: ['bob'] })
    const asker = bob.ringpost.queues.open('alice/squares')
    const answers = Promise.all([2, 3, 4].map((it) => asker.request(it)))
    const requests = await queue.pop({ count: 3, wait: 60_000 })
    const { tag } = ring.network.requestsTo('queues/pop').findLast((it) => it.tag !== '')
    await pushGarbage('squares', 1, tag)
    await refused(requests[0].reply(undefined), 'malformed')
    for (const message of requests.reverse()) await message.reply(message.value ** 2)
    expect(await answers).toEqual([4, 9, 16])
    expect((await queue.inspect()).depth).toBe(0)
  })
})

test('a missing queue, a full queue and a lack of rights each get their own error', async () => {
  const missing = alice.ringpost.queues.open('missing')
  for (const use of [
    () => missing.push(1),
    () => missing.pop({ wait: 60_000 }),
    () => missing.peek(),
  ])
    await refused(use(), 'no_such_queue')

  const queue = await create('small', { maxDepth: 3, pushers: ['bob'], poppers: ['carol'] })
  await refused(create('small'), 'already_exists')
  const results = await Promise.allSettled(upTo(5).map((it) => queue.push(it)))
  expect(results.map((it) => it.value ?? it.reason.code)).toEqual([
    ...Array(3).fill('stored'),
    ...Array(2).fill('queue_full'),
  ])
  await refused(bob.ringpost.queues.open('alice/small').pop(), 'forbidden')
  await refused(bob.ringpost.queues.open('alice/small').peek(), 'forbidden')
  await refused(bob.ringpost.queues.delete('alice/small'), 'forbidden')
  await refused(carol.ringpost.queues.open('alice/small').push(1), 'forbidden')
  await refused(carol.ringpost.queues.open('alice/basics').push(1), 'forbidden')
  expect(await drain(carol.ringpost.queues.open('alice/small'))).toEqual([0, 1, 2])
  expect(await queue.push('room again')).toBe('stored')

  const capped = await create('capped', { quota: { bytes: 4000 } })
  await refused(capped.push('x'.repeat(5000)), 'quota_exceeded')
})

describe('leases', () => {
  test('a consumer that dies loses nothing, and its lease can no longer extend or release', async () => {
    const queue = await create('leases')
    await pushAll(queue, ['a', 'b'])
    const stale = await (await rival('leases')).pop({ count: 2, lease: 50 })
    const again = await queue.pop({ count: 2, wait: 60_000 })
    expect(again.map(({ id, attempt }) => [id, attempt])).toEqual(stale.map(({ id }) => [id, 2]))
    await refused(stale[0].extend(60_000), 'lease_lost')
    await refused(stale[1].release(), 'lease_lost')
    expect(await (await rival('leases')).pop()).toEqual([])
  })

  test('an extended lease outlasts its first term', async () => {
    const queue = await create('extended')
    await pushAll(queue, ['kept', 'dropped'])
    const [kept] = await queue.pop({ count: 2, lease: 50 })
    await kept.extend(600_000)
    const other = await rival('extended')
    expect(valuesOf(await other.pop({ count: 2, wait: 60_000 }))).toEqual(['dropped'])
  })

  test('an entry released with a delay is hidden from everyone, and is not counted as held', async () => {
    const queue = await create('resting')
    await queue.push('a')
    await (await queue.pop())[0].release({ delay: 600_000 })
    expect(await queue.pop()).toEqual([])
    expect(ring.network.requestsTo('queues/pop').at(-1).holding).toEqual([])
    expect(await (await rival('resting')).pop()).toEqual([])
  })

  test('a pop whose answer was lost hides nothing from its consumer', async () => {
    await pushAll(await create('lossy'), ['a', 'b'])
    const network = new Network()
    network.lie('queues/pop', () => {
      network.stopLying()
      throw new Error('The answer was lost')
    })
    const queue = (await alice.open({ fetch: network.fetch })).queues.open('lossy')
    expect(valuesOf(await queue.pop())).toEqual(['a'])
    expect(network.requestsTo('queues/pop')).toHaveLength(2)
  })
})

describe('dead letters', () => {
  test("an entry that can't be decrypted becomes one, and blocks nothing", async () => {
    const queue = await create('garbled')
    const batch = await pushGarbage('garbled', 3)
    await queue.push('fine')
    expect(valuesOf(await queue.peek())).toEqual(['fine'])
    expect(await drain(queue)).toEqual(['fine'])
    const dead = await queue.deadLetters.pop({ count: 10 })
    expect(valuesOf(dead)).toEqual([new Uint8Array(batch), null, null])
    expect(dead[0].deadLetter).toMatchObject({
      reason: expect.stringContaining("can't be read"),
      sender: 'alice@example.test',
    })
    expect((await queue.inspect()).depth).toBe(0)
  })

  test('a value that kills its consumers takes no innocent one with it', async () => {
    const queue = await create('poison', { maxAttempts: 2 })
    await pushAll(queue, ['a', 'poison', 'b', 'c'])
    const done = []
    let deaths = 0
    while ((await queue.inspect()).depth > 0) {
      const consumer = await rival('poison')
      for (const message of await consumer.pop({ count: 10, lease: 200, wait: 300 })) {
        if (message.value === 'poison') {
          deaths++
          break
        }
        done.push(message.value)
        await message.ack()
      }
    }
    expect([done.sort(), deaths]).toEqual([['a', 'b', 'c'], 2])
    expect(await queue.deadLetters.peek({ count: 10 })).toMatchObject([
      { value: 'poison', deadLetter: { attempts: 2 } },
    ])
  })
})

test('pushes that fitted a full queue are reported as stored, though a later request fails', async () => {
  await create('filling', { maxDepth: 3 })
  let pushes = 0
  const spoilThird = (url, init) =>
    fetch(url, url.endsWith('queues/push') && ++pushes === 3 ? { ...init, body: 'spoiled' } : init)
  const queue = (await alice.open({ fetch: spoilThird })).queues.open('filling')
  const results = await Promise.allSettled(upTo(5).map((it) => queue.push(it)))
  expect(results.map((it) => it.value)).toEqual(['stored', 'stored', ...Array(3)])
  expect(await drain(queue)).toEqual([0, 1])
})

test('a queue that is deleted and made again inherits nothing', async () => {
  const { queues } = alice.ringpost
  const queue = await create('phoenix', { pushers: ['bob'], maxDepth: 2 })
  await bob.ringpost.queues.open('alice/phoenix').push('old')
  await queue.tagged('side').push('old')
  const [inspector, pusher, popper] = await Promise.all(upTo(3).map(() => rival('phoenix')))
  for (const it of [inspector, pusher, popper]) expect(await it.peek()).toHaveLength(1)

  await queues.delete('phoenix')
  await refused(queue.push(1), 'no_such_queue')
  expect(await queues.list()).not.toContain('phoenix')
  await create('phoenix')
  expect(await queues.settings('phoenix')).toMatchObject({ pushers: [], maxDepth: null })
  expect(await queue.tagged('side').pop()).toEqual([])
  expect((await inspector.inspect()).depth).toBe(0)
  await pushAll(pusher, ['new', 'newer', 'newest'])
  expect(await drain(popper)).toEqual(['new', 'newer', 'newest'])
  await refused(bob.ringpost.queues.open('alice/phoenix').push('in'), 'forbidden')
})

test("a removed popper can't read later entries, even if it is handed them", async () => {
  const queue = await create('private', { poppers: ['bob'] })
  const lastBatch = () => readBatch(ring.network.requestsTo('queues/push').at(-1).pushes[0].batch)
  await queue.push('before')
  const { session, line } = await lineFor(bob, 'alice/private')
  expect(await openBatch(session, line, await lastBatch())).toHaveLength(1)

  await alice.ringpost.queues.configure('private', { poppers: [] })
  await queue.push('after')
  await refused(bob.ringpost.queues.open('alice/private').pop(), 'forbidden')
  await refused(openBatch(session, line, await lastBatch()), 'forbidden')
  // The key that it has is not the one in use.
  const oldKey = await line.share.keyAt(0)
  const share = { checkAuthor: async () => undefined, keyAt: async () => oldKey }
  await refused(openBatch(session, { ...line, share }, await lastBatch()), 'undecryptable')
  expect(await drain(queue)).toEqual(['before', 'after'])
})

test('no value is in the ring, its logs, the traffic or the outbox', async () => {
  const marker = newMarker()
  const queue = await create('secret', { maxAttempts: 1 })
  const answer = queue.request(marker)
  await (await queue.pop({ wait: 60_000 }))[0].reply(`re: ${marker}`)
  expect(await answer).toBe(`re: ${marker}`)
  await queue.push(marker.repeat(10_000))
  ring.network.down = true
  expect(await queue.push({ [marker]: marker })).toBe('waiting')
  ring.network.down = false
  await alice.ringpost.outbox.flush()
  for (const _ of upTo(2)) await (await queue.pop())[0].release()
  expect(await queue.pop()).toEqual([])
  expect((await queue.deadLetters.inspect()).depth).toBe(2)
  expect(await ring.placesWith(marker)).toEqual([])
  expect(await ring.placesWith('queue/secret')).toContain('files')
})

test('a queue lives on its chosen nodes, and moves when one is removed', async () => {
  const nodes = ['node-2', 'node-5', 'node-7']
  await refused(create('nowhere', { nodes: ['node-99'] }), 'not_found')
  const queue = await create('placed', { nodes })
  await pushAll(queue, upTo(3))
  const where = async () => (await queue.inspect()).replicas.map(({ node }) => node).sort()
  expect(await where()).toEqual(nodes)
  await ring.admin.ring.remove(['node-2', 'node-5'])
  expect(await where()).toHaveLength(3)
  expect((await where()).filter((it) => nodes.includes(it))).toEqual(['node-7'])
  expect(await queue.fix()).toBe(0)
  expect(await drain(queue)).toEqual(upTo(3))
})

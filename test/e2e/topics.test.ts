import { afterAll, beforeAll, expect, test } from 'vitest'
import { concatBytes, randomId } from '#shared/bytes'
import { encode } from '#shared/cbor'
import { limits } from '#shared/limits'
import { eventScope, readEvent } from '#shared/live'
import { lock } from '../../clients/sdk/crypto/locked.ts'
import { sessionOf } from '../support/devices.ts'
import { eventually, gather, LiveNetwork, testSignal } from '../support/live.ts'
import { contains, newMarker, startWatchedRing } from '../support/secrecy.ts'

let ring: Awaited<ReturnType<typeof startWatchedRing>>
let alice: Awaited<ReturnType<typeof ring.user>>
let bob: typeof alice
let carol: typeof alice

beforeAll(async () => {
  ring = await startWatchedRing()
  alice = await ring.user('alice')
  bob = await ring.user('bob')
  carol = await ring.user('carol')
})
afterAll(() => ring.stop())

/** Bob subscribes to a new topic of Alice's. */
async function followed(options = {}) {
  const name = randomId()
  const topic = await alice.ringpost.topics.create(name, { subscribers: ['bob'], ...options })
  const [network, warnings] = [new LiveNetwork(), []]
  const client = await bob.open({ ...network.options, onWarning: (it) => warnings.push(it.code) })
  const events = gather(await client.topics.open(topic.name).subscribe({ signal: testSignal() }))
  const sees = (...values) => eventually(() => events.map((it) => it.value)).toEqual(values)
  return { name, topic, network, warnings, events, sees }
}

test('an event arrives once with its verified sender, and the ring never has its text', async () => {
  const { topic, network, events, sees } = await followed()
  const marker = newMarker()
  const value = { marker, bytes: Uint8Array.of(1, 2) }
  await topic.publish(value)
  await topic.publish('next')
  await sees(value, 'next')
  expect(events[0].sender).toBe('alice@example.test')
  expect(network.signals).toHaveLength(2)
  expect(network.signals.filter(({ event }) => contains(event, marker))).toEqual([])
  expect(await ring.placesWith(marker)).toEqual([])
})

test('forged, replayed, re-signed, misplaced and stale events are dropped', async () => {
  const { name, topic, network, warnings, sees } = await followed({ publishers: ['carol'] })
  const elsewhere = await followed()
  await Promise.all([topic.publish('real'), elsewhere.topic.publish('elsewhere')])
  await Promise.all([sees('real'), elsewhere.sees('elsewhere')])
  const [{ subject, event }] = network.signals
  const scope = eventScope(ring.authority, subject)

  /** As the SDK makes one, but with any author and time. */
  const madeBy = async (user, value, changes = {}) => {
    const { connection, shares } = await sessionOf(user.storage)
    const { signer, by } = connection.voice
    const key = await (await shares.find(shares.nameOf('topic', `alice/${name}`))).currentKey()
    const id = randomId()
    const own = { ...scope, address: `${subject} ${by.key} ${id}` }
    const locked = await lock(key, own, encode(value))
    return signer.signBody(scope, { id, time: Date.now(), by, locked, ...changes })
  }
  const unseen = await madeBy(alice, 'never sent')
  const { id, locked, by } = readEvent(unseen)
  const hostile = [
    [event],
    [concatBytes([new Uint8Array(64), unseen.subarray(64)]), 'bad_signature'],
    [await madeBy(carol, 'in her name', { by }), 'bad_signature'],
    [await madeBy(carol, 'taken over', { id, locked }), 'undecryptable'],
    [await madeBy(bob, 'from a mere subscriber'), 'bad_signature'],
    [elsewhere.network.signals[0].event, 'bad_signature'],
    [await madeBy(alice, 'old', { time: Date.now() - 2 * limits.clockSkewMs }), 'bad_signature'],
    [Uint8Array.of(1, 2, 3), 'malformed'],
  ]
  for (const [event] of hostile) network.inject({ subject, event })
  network.inject({ subject, event: await madeBy(carol, 'sound') })
  await sees('real', 'sound')
  expect(warnings).toEqual(hostile.flatMap(([, code]) => code ?? []))
})

test('each refusal has its own error', async () => {
  const { name, topic } = await followed()
  const refusal = (work) =>
    work.then(
      () => 'none',
      ({ code }) => code,
    )
  const as = (user, text = topic.name) => user.ringpost.topics.open(text)
  expect(await refusal(as(bob).publish('x'))).toBe('forbidden')
  expect(await refusal(as(carol).subscribe())).toBe('forbidden')
  expect(await refusal(as(alice, 'missing').subscribe())).toBe('not_found')
  expect(await refusal(topic.publish(new Uint8Array(limits.eventBytes)))).toBe('limit_exceeded')
  expect(await refusal(topic.publish(undefined))).toBe('malformed')
  await alice.ringpost.topics.delete(name)
  expect(await refusal(topic.publish('x'))).toBe('not_found')
})

test('a subscriber who is removed can read nothing published afterwards', async () => {
  const { name, topic, warnings, events, sees } = await followed()
  await topic.publish('before')
  await sees('before')
  await alice.ringpost.topics.configure(name, { subscribers: [] })
  await topic.publish('after')
  await eventually(() => warnings).toHaveLength(1)
  expect(events).toHaveLength(1)
})

test.each(['publish', 'subscribe'])('with one node on the %s side, all arrives', async (side) => {
  const { topic, sees } = await followed({ spread: { side, count: 1 } })
  const values = [1, 2, 3, 4, 5, 6]
  for (const value of values) await topic.publish(value)
  await sees(...values)
})

test('many relays share a large topic', async () => {
  const topic = await alice.ringpost.topics.create('large')
  const networks = Array.from({ length: 24 }, () => new LiveNetwork())
  const signal = testSignal()
  const lists = await Promise.all(
    networks.map(async ({ options }) => {
      const { topics } = await alice.open(options)
      return gather(await topics.open('large').subscribe({ signal }), (it) => it.value)
    }),
  )
  await topic.publish('to all')
  await eventually(() => lists).toEqual(networks.map(() => ['to all']))
  expect(networks.map(({ signals }) => signals.length)).toEqual(networks.map(() => 1))
  expect(new Set(networks.map(({ relay }) => relay)).size).toBeGreaterThan(4)
})

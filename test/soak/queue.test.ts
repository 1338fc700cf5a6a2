import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, expect, test } from 'vitest'
import { isTransient } from '#shared/errors'
import { RELAY_COUNT } from '../../workers/protocol/operations.ts'
import { startLiveRing } from '../support/live.ts'
import { upTo } from '../support/queues.ts'

const MESSAGES = Number(process.env.QUEUE_MESSAGES ?? 100_000)
const PRODUCERS = 4
const IN_FLIGHT = 125
const NODES = ['node-1', 'node-2', 'node-3']

const ring = await startLiveRing()
afterAll(() => ring.stop())

let users = 0
const newClient = async () => (await ring.user(`user${users++}`)).ringpost

/** Moves `total` values `[producer, number]` through a new queue, while its nodes and the relays reset. */
async function move(total, consumers, consume) {
  const [owner, ...others] = await Promise.all(upTo(PRODUCERS + consumers).map(newClient))
  const names = others.map(({ name }) => name)
  const { name } = await owner.queues.create('jobs', {
    nodes: NODES,
    pushers: names,
    poppers: names,
  })
  const queues = [owner, ...others].map((client) => client.queues.open(name))
  const finishing = new AbortController()
  const { signal } = finishing
  const acknowledged = new Set()
  const done = ({ value }) => {
    if (acknowledged.add(String(value)).size === total) finishing.abort()
  }

  const producing = queues.slice(0, PRODUCERS).map(async (queue, producer) => {
    const numbers = upTo(total / PRODUCERS)
    while (numbers.length > 0)
      await Promise.all(numbers.splice(0, IN_FLIGHT).map((it) => queue.push([producer, it])))
  })
  const consuming = queues.slice(PRODUCERS).map((queue) =>
    consume(queue, done, signal).catch((error) => {
      if (error !== signal.reason) throw error
    }),
  )
  const [resets] = await Promise.all([keepResetting(signal), ...producing, ...consuming]).finally(
    () => finishing.abort(),
  )
  await ring.heal()
  expect(resets).toBeGreaterThan(NODES.length)
  expect(acknowledged.size).toBe(total)
  return queues[0]
}

/** Each node in turn resets or loses its answers for a while, and now and then two at once. */
async function keepResetting(signal) {
  let turn = 0
  for (; !signal.aborted; turn++) {
    const nodes = upTo(turn % 7 === 6 ? 2 : 1).map((it) => NODES[(turn + it) % NODES.length])
    await ring.fail(turn % 4 === 3 ? 'answer-lost' : 'reset', ...nodes)
    await Promise.all(upTo(4).map((it) => ring.resetRelay((4 * turn + it) % RELAY_COUNT)))
    await sleep(150)
    await ring.heal()
    await sleep(350)
  }
  return turn
}

async function acknowledge(message) {
  for (;;) {
    try {
      return await message.ack()
    } catch (error) {
      if (!isTransient(error)) throw error
    }
  }
}

test('8 consumers and 4 producers lose nothing, and nothing is held twice at once', async () => {
  const last = new Map()
  const faults = []
  let pops = 0
  let redelivered = 0
  const queue = await move(MESSAGES, 8, async (queue, done, signal) => {
    for (;;) {
      const askedAt = Date.now()
      const messages = await queue.pop({ count: 100, lease: 5000, wait: Infinity, signal })
      const now = Date.now()
      // An answer that took longer than its lease gives its consumer nothing to hold.
      const held = messages.filter(({ expires }) => expires > now)
      for (const { value, id, attempt, expires } of held) {
        const before = last.get(String(value))
        if (before) redelivered++
        if (before?.expires > now) faults.push(`${value} is held twice`)
        if (before?.attempt >= attempt) faults.push(`The token of ${value} did not rise`)
        if (before?.acknowledgedAt < askedAt) faults.push(`${value} came back`)
        if (before && before.id !== id) faults.push(`${value} was stored twice`)
        last.set(String(value), { ...before, id, attempt, expires })
      }
      // Now and then a consumer drops all that it holds, as one that dies would.
      if (++pops % 20 === 0) continue
      await Promise.all(held.map(acknowledge))
      for (const message of held) {
        last.get(String(message.value)).acknowledgedAt ??= Date.now()
        done(message)
      }
    }
  })
  expect(faults).toEqual([])
  expect(redelivered).toBeGreaterThan(0)
  expect(await queue.peek()).toEqual([])
})

test("a single consumer sees each producer's order", async () => {
  const seen = upTo(PRODUCERS).map(() => new Set())
  await move(MESSAGES, 1, async (queue, done, signal) => {
    for await (const message of queue.consume({ signal })) {
      const [producer, number] = message.value
      seen[producer].add(number)
      done(message)
    }
  })
  for (const numbers of seen) expect([...numbers]).toEqual(upTo(MESSAGES / PRODUCERS))
})

import * as fc from 'fast-check'
import { describe, expect, onTestFinished, test } from 'vitest'
import { limits, MINUTE } from '#shared/limits'
import { SUBSCRIPTION_MS } from '#shared/live'
import { rangeOf } from '#shared/placement'
import { SeenEvents } from '../../clients/sdk/topics/seen-events.ts'
import { writeFact } from '../../workers/node/schema.ts'
import { DownList } from '../../workers/quorum/down-list.ts'
import {
  audienceOf,
  subscribeToTopics,
  subscribeToWrites,
} from '../../workers/quorum/subscriptions.ts'
import { View } from '../../workers/quorum/view.ts'
import { World } from '../sim/world/world.ts'

const RELAY = 7

/** The real quorum and node code, on a seeded network. */
async function simulated(k, work) {
  const world = new World({ seed: 4, founding: { nodes: 8, k, regions: [] } })
  onTestFinished(() => world.close())
  const newTopic = () => {
    const subject = world.random.hex(64)
    return { subject, range: rangeOf(subject) }
  }
  const run = async () => {
    const { map, runtime } = await world.insist(async (view) => view)
    // Each view has a down list of its own, so that trials are independent.
    const view = () => new View(map, { ...runtime, wake: async () => undefined }, new DownList())
    return work({ world, view, newTopic, until: () => world.now + SUBSCRIPTION_MS })
  }
  return world.scheduler.run(run())
}

describe("K' of K", () => {
  const TRIALS = 600
  const LOSS = 0.4

  test.each([
    ['subscribe', 3, 1],
    ['subscribe', 3, 2],
    ['subscribe', 5, 3],
    ['publish', 3, 1],
    ['publish', 3, 2],
    ['publish', 5, 3],
    ['publish', 3, 3],
  ])("on the %s side with K = %i and K' = %i delivers 1 - p^K'", async (side, k, count) => {
    const delivered = await simulated(k, async ({ world, view, newTopic, until }) => {
      let arrived = 0
      for (let trial = 0; trial < TRIALS; trial++) {
        const topic = newTopic()
        const on = (it) => (it === side ? { ...topic, count } : topic)
        world.network.down.clear()
        await subscribeToTopics(view(), [on('subscribe')], RELAY, until())
        for (const node of world.members) {
          if (world.random.chance(LOSS)) world.network.down.set(node, 'throw')
        }
        const relays = await audienceOf(view(), on('publish')).catch((error) => {
          if (error.code !== 'unavailable') throw error
          return []
        })
        arrived += relays.length
      }
      return arrived / TRIALS
    })
    const expected = 1 - LOSS ** count
    const deviation = Math.sqrt((expected * (1 - expected)) / TRIALS)
    expect(Math.abs(delivered - expected)).toBeLessThan(3 * deviation)
  })
})

describe('nodes', () => {
  test('take many topics in one call each', () =>
    simulated(3, async ({ world, view, newTopic, until }) => {
      const topics = Array.from({ length: limits.subscriptionsPerClient }, newTopic)
      const calls = () => world.members.map((name) => world.node(name).received)
      const before = calls()
      await subscribeToTopics(view(), topics, RELAY, until())
      expect(calls()).toEqual(before.map((count) => count + 1))
    }))

  test('forget a subscription that is not renewed', () =>
    simulated(3, async ({ world, view, newTopic, until }) => {
      const topic = newTopic()
      for (const relay of [1, 2]) await subscribeToTopics(view(), [topic], relay, until())
      await world.sleep(SUBSCRIPTION_MS / 2)
      await subscribeToTopics(view(), [topic], 2, until())
      expect(await audienceOf(view(), topic)).toEqual([1, 2])
      await world.sleep(SUBSCRIPTION_MS / 2 + MINUTE)
      expect(await audienceOf(view(), topic)).toEqual([2])
    }))

  test.each([subscribeToTopics, subscribeToWrites])('at the cap, %o renews but adds none', (add) =>
    simulated(3, async ({ world, view, newTopic, until }) => {
      const topic = newTopic()
      const subscribe = async (relay) => (await add(view(), [topic], relay, until()))[0]?.message
      for (const { database } of world.replicasOf(topic.range)) {
        writeFact(database, 'subscriptions', String(limits.subscriptionsPerNode - 1))
      }
      expect(await subscribe(1)).toBeUndefined()
      expect(await subscribe(2)).toContain('subscriptionsPerNode')
      await world.sleep(SUBSCRIPTION_MS / 2)
      expect(await subscribe(1)).toBeUndefined()
      await world.sleep(2 * SUBSCRIPTION_MS)
      expect(await subscribe(2)).toBeUndefined()
    }),
  )

  test.each([subscribeToTopics, subscribeToWrites])('that are down fail only theirs in %o', (add) =>
    simulated(3, async ({ world, view, newTopic, until }) => {
      const topics = Array.from({ length: 20 }, newTopic)
      for (const { name } of world.replicasOf(topics[0].range))
        world.network.down.set(name, 'throw')
      const faults = await add(view(), topics, RELAY, until())
      expect(faults[0].code).toBe('unavailable')
      expect(faults).toContain(null)
    }),
  )
})

test('no event counts as new twice, however few are remembered', async () => {
  const event = fc.record({ key: fc.constantFrom('a', 'b'), time: fc.nat(20), n: fc.nat(1) })
  await fc.assert(
    fc.property(
      fc.array(event, { size: 'medium' }),
      fc.integer({ min: 1, max: 8 }),
      (all, room) => {
        const seen = new SeenEvents(room)
        const delivered = []
        for (const { key, time, n } of all) {
          const it = { id: `${time} ${n}`, time, by: { key } }
          const newest = delivered.every((other) => other.by.key !== key || other.time < time)
          if (seen.has(it)) expect(newest).toBe(false)
          else {
            expect(delivered).not.toContainEqual(it)
            seen.add(it)
            delivered.push(it)
          }
        }
      },
    ),
  )
})

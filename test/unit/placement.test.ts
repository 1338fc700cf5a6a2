import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { toUtf8 } from '#shared/bytes'
import { groupBy, sum, unique } from '#shared/collections'
import { hashSync } from '#shared/hash'
import { limits } from '#shared/limits'
import { chosenRange, Placement, RANGE_COUNT, rangeAt, rangeOf } from '#shared/placement'
import { type Layout, nodeName, type Region, regions } from '#shared/ring-map'

const KEYS = 100_000
const keys = Array.from({ length: KEYS }, (_, index) => hashSync(toUtf8(`key ${index}`)))
const keysByRange = [...groupBy(keys, rangeOf)]
const evenKeysByRange = keysByRange.map(
  ([range]) => [range, { length: KEYS / RANGE_COUNT }] as const,
)
const anyRange = fc.nat(RANGE_COUNT - 1).map(rangeAt)

function ringOf(size: number, k: Layout['k'] = 3, hints: readonly Region[] = []) {
  const nodes = Array.from({ length: size }, (_, at) => ({
    name: nodeName(at + 1),
    incarnation: '0'.repeat(32),
    region: hints[at % hints.length],
  }))
  return new Placement({ k, nodes })
}

function namesOf(placement: Placement, range: string) {
  return placement.replicas(range).map(({ name }) => name)
}

/** Every size that a ring can start with, and some that it can grow to. */
const sizes = [...Array(limits.foundingNodes + 1).keys(), 65, 107, 128, 200, limits.nodes]

test.each([1, 3, 5] as const)('with k = %i, no node holds over 1.25 times the mean', (k) => {
  for (const size of sizes.filter((it) => it >= k)) {
    const placement = ringOf(size, k)
    // With under 800 keys a node, the sample's own unevenness would hide the placement's.
    const weights = (k * KEYS) / size < 800 ? evenKeysByRange : keysByRange
    const held = new Map<string, number>()
    for (const [range, { length }] of weights) {
      for (const name of namesOf(placement, range)) held.set(name, (held.get(name) ?? 0) + length)
    }
    const mean = (k * KEYS) / size
    expect.soft(Math.max(...held.values()) / mean, `${size} nodes`).toBeLessThanOrEqual(1.25)
  }
})

test('a large ring is even within each region, and keeps its replicas apart', () => {
  const hints = ['weur', 'enam', 'enam', 'apac'] as const
  const placement = ringOf(limits.nodes, 3, hints)
  for (const [range] of keysByRange)
    expect(unique(placement.replicas(range).map(({ region }) => region))).toHaveLength(3)
  for (let at = 0; at < limits.nodes; at++) {
    const inRegion = limits.nodes / (hints[at % hints.length] === 'enam' ? 2 : 4)
    expect(placement.share(nodeName(at + 1)) * inRegion).toBeLessThan(1.2)
  }
})

test.each([64, 128, 255])('adding a node to %i moves under twice its share', (size) => {
  const [before, after] = [ringOf(size), ringOf(size + 1)]
  const gains = keysByRange.flatMap(([range]) =>
    namesOf(after, range).filter((name) => !before.holds(name, range)),
  )
  expect((gains.length / (3 * RANGE_COUNT)) * (size + 1)).toBeLessThan(2)
})

test('placement never changes, since stored data would be looked for in the wrong place', () => {
  const rings = [ringOf(8), ringOf(40, 1), ringOf(9, 5, ['weur', 'enam']), ringOf(limits.nodes)]
  const ranges = [...Array(RANGE_COUNT).keys()].map(rangeAt).concat(chosenRange(['node-99']))
  const tables = rings.map((ring) => ranges.map((range) => namesOf(ring, range)))
  expect(hashSync(toUtf8(JSON.stringify(tables)))).toBe(
    'f6e69434f9a4885029bdde0d57ce355cc478745484492f81fcc61af751e59f52',
  )
})

test.each([3, 4, 8, 16, 32, 63])('adding a node to %i moves only its fair share', (size) => {
  const [before, after] = [ringOf(size), ringOf(size + 1)]
  const gains = keysByRange.flatMap(([range, { length }]) =>
    namesOf(after, range)
      .filter((name) => !before.holds(name, range))
      .map((name) => ({ name, length })),
  )
  expect(unique(gains.map(({ name }) => name))).toEqual([nodeName(size + 1)])
  const moved = sum(gains.map(({ length }) => length)) / (3 * KEYS)
  expect(moved * (size + 1)).toBeGreaterThan(0.75)
  expect(moved * (size + 1)).toBeLessThan(1.25)
})

test.each([1, 4, 16, 40, 63])('with k = 1, adding a node to %i moves about its share', (size) => {
  const [before, after] = [ringOf(size, 1), ringOf(size + 1, 1)]
  const moving = keysByRange.filter(([range]) => !before.holds(namesOf(after, range)[0], range))
  const moved = sum(moving.map(([, { length }]) => length)) / KEYS
  expect(moved * (size + 1)).toBeGreaterThan(0.75)
  expect(moved * (size + 1)).toBeLessThan(1.5)
})

test('replicas are k distinct nodes, in as many regions as there are', async () => {
  const hints = fc.subarray([...regions], { minLength: 1, maxLength: 6 })
  await fc.assert(
    fc.property(fc.constantFrom(1, 3, 5), fc.nat(6), hints, anyRange, (k, extra, given, range) => {
      const replicas = ringOf(k + extra, k, given).replicas(range)
      expect(unique(replicas.map(({ name }) => name))).toHaveLength(k)
      expect(unique(replicas.map(({ region }) => region))).toHaveLength(Math.min(k, given.length))
    }),
  )
})

test('chosen nodes are used, and those that are missing are made up for', () => {
  const range = chosenRange(['node-7', 'node-2', 'node-5'])
  expect(namesOf(ringOf(8), range)).toEqual(['node-2', 'node-5', 'node-7'])
  const fewer = namesOf(ringOf(6), range)
  expect(fewer.slice(0, 2)).toEqual(['node-2', 'node-5'])
  expect(unique(fewer)).toHaveLength(3)
})

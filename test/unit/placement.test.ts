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

test.each([1, 3, 5] as const)('with k = %i, no node holds over 1.25 times the mean', (k) => {
  for (let size = k; size <= limits.nodes; size++) {
    const placement = ringOf(size, k)
    const held = new Map<string, number>()
    for (const [range, { length }] of keysByRange) {
      for (const name of namesOf(placement, range)) held.set(name, (held.get(name) ?? 0) + length)
    }
    const mean = (k * KEYS) / size
    expect.soft(Math.max(...held.values()) / mean, `${size} nodes`).toBeLessThanOrEqual(1.25)
  }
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

import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { countNames, countsOf } from '#shared/api/meter'
import { sum } from '#shared/collections'
import { freePlanShares, monthlyBill } from '#shared/cost'
import { DAY, HOUR, limits } from '#shared/limits'
import { lastMonth, newBooks, withSample } from '../../workers/meter/books.ts'
import { nodeCapacity, storageWarning } from '../../workers/meter/capacity.ts'
import { sampleOf, sizeOf } from '../../workers/meter/sampling.ts'
import { monitoringOf } from '../../workers/meter/settings.ts'

const counts = (given) => countsOf((name) => given[name] ?? 0)
const work = (given) => ({ route: 'heads/read', outcome: 'ok', ms: 1, counts: counts(given) })

test('over all draws, samples add up to what was spent, and come once in so many units', () => {
  const DRAWS = 20_000
  const spent = fc.record({
    workerRequests: fc.constant(1),
    objectRequests: fc.nat(60),
    objectMs: fc.nat(5000),
    rowsRead: fc.nat(9000),
    rowsWritten: fc.nat(900),
  })
  const property = fc.property(spent, fc.integer({ min: 1, max: 500 }), (given, every) => {
    const draws = Array.from({ length: DRAWS }, (_, at) => (at + 0.5) / DRAWS)
    const samples = draws.flatMap((draw) => sampleOf(work(given), every, draw) ?? [])
    for (const name of countNames) {
      const mean = sum(samples.map((it) => it.counts[name])) / DRAWS
      expect(Math.abs(mean - given[name])).toBeLessThanOrEqual(given[name] * 0.02)
    }
    expect(samples.length).toBeLessThanOrEqual((DRAWS * sizeOf(given)) / every + 1)
  })
  return fc.assert(property, { numRuns: 15 })
})

test('the books keep 30 days, and totals for good', () => {
  let books = newBooks(HOUR)
  for (let day = 0; day < 100; day++) {
    const sample = { ...work({ rowsWritten: day === 80 ? 50 : 10 }), weight: 2 }
    books = withSample(books, sample, day * DAY + HOUR)
  }
  expect(books.days).toHaveLength(30)
  expect(books).toMatchObject({ totals: { rowsWritten: 1040 }, routes: [{ count: 200 }] })
  expect(lastMonth(books, 99.5 * DAY)).toMatchObject({
    from: 70 * DAY,
    samples: 30,
    counts: { rowsWritten: 340 },
    busiestDay: { rowsWritten: 50 },
  })
  expect(lastMonth(books, 200 * DAY)).toMatchObject({ samples: 0, counts: { rowsWritten: 0 } })
})

test('a bill charges what is beyond each allowance, and no object for more than a whole month', () => {
  expect(monthlyBill({ counts: counts({}), storedBytes: 5e9, objects: 35 }).dollars).toBe(5)
  const day = {
    workerRequests: 1e6,
    objectRequests: 1e6,
    objectMs: 99 * DAY,
    rowsRead: 1e9,
    rowsWritten: 2e6,
  }
  const load = { counts: day, storedBytes: 15e9, objects: 2 }
  const dollars = monthlyBill(load).lines.map((it) => Number(it.dollars.toFixed(2)))
  expect(dollars).toEqual([6, 2.4, 4.35, 3.29, 5, 10, 2])
  expect(freePlanShares(load)[0]).toMatchObject({ meter: 'rowsRead', share: 200 })
})

test('the warning comes at 70% of what the plan lets a node hold', () => {
  const [free, paid] = [
    monitoringOf({ PLAN: 'gold', NODE_BYTES: 'x' }),
    monitoringOf({ PLAN: 'paid' }),
  ]
  expect([nodeCapacity(free, 3), nodeCapacity(free, 8), nodeCapacity(paid, 8)]).toEqual([
    1e9, 625e6, 1e10,
  ])
  const nodes = (bytes) => [
    { name: 'node-1', bytes },
    { name: 'node-2', bytes: null },
  ]
  expect(storageWarning(nodes(6.9e9), paid)).toBeNull()
  expect(storageWarning(nodes(7e9), paid)).toEqual({
    problem: 'node-1 is 70% full',
    remedy: expect.stringMatching(/^Run `ringpost ring add`/),
  })
  const most = Array(limits.nodes).fill({ name: 'node-1', bytes: 7e9 })
  expect(storageWarning(most, paid).remedy).toContain('The ring can have no more nodes')
  expect(storageWarning(nodes(7e8), free).remedy).toContain('--plan paid')
})

import { expect, test } from 'vitest'
import { simulate } from './simulate.ts'

test.each([
  ['mixed', 240],
  ['churn', 30],
  ['wipes', 20],
  ['contention', 10],
  ['crowd', 10],
  ['collection', 5],
  ['archive', 10],
] as const)('the %s profile passes on %i seeds', async (profile, seeds) => {
  const reports: string[] = []
  for (let seed = 1; seed <= seeds; seed++) {
    const failure = await simulate(seed, profile)
    if (failure) reports.push(failure.report)
  }
  expect(reports).toEqual([])
})

test('a seed replays exactly, and another differs', async () => {
  const traceOf = async (seed: number) => {
    const lines: string[] = []
    await simulate(seed, 'mixed', (...parts) => lines.push(JSON.stringify(parts)))
    return lines
  }
  const first = await traceOf(7)
  expect(first.length).toBeGreaterThan(100)
  expect(await traceOf(8)).not.toEqual(first)
  expect(await traceOf(7)).toEqual(first)
})

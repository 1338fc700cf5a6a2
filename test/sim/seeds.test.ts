import { expect, test } from 'vitest'
import { sized } from '../support/size.ts'
import { simulate } from './simulate.ts'

test.each([
  ['mixed', sized(20, 240)],
  ['churn', sized(3, 30)],
  ['wipes', sized(2, 20)],
  ['contention', sized(1, 10)],
  ['crowd', sized(1, 10)],
  ['collection', sized(1, 5)],
  ['archive', sized(1, 10)],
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

import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { chart, margin } from '../bench/chart.ts'
import { atLeast, atMost } from '../bench/harness.ts'
import { CHART, recorded } from '../bench/record.ts'

test('the chart in the manual is that of the recorded results', () => {
  expect(readFileSync(CHART, 'utf8')).toBe(chart(recorded()))
})

test('a miss is below 1, whichever way its target points', () => {
  const targets = [atLeast(1, 2), atMost(4, 2), atLeast(4, 2), atMost(1, 2)]
  expect(targets.map(margin)).toEqual([0.5, 0.5, 2, 2])
})

test('a figure that is missing is not left out in silence', () => {
  expect(() => chart({ ...recorded(), store: {} })).toThrow('"ratio" in the results of "store"')
})

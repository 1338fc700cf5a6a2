/** The results that the manual's figures and chart come from. */
import { readFileSync, writeFileSync } from 'node:fs'
import { chart, type Results } from './chart.ts'

const RESULTS = new URL('results.json', import.meta.url)
export const CHART = new URL('../../docs/performance.svg', import.meta.url)

export function recorded(): Results {
  return JSON.parse(readFileSync(RESULTS, 'utf8'))
}

/** Replaces the results of these benchmarks, keeps the others', and draws the chart again. */
export function record(results: Results): void {
  writeFileSync(RESULTS, `${toJson({ ...recorded(), ...results }, 2)}\n`)
  writeFileSync(CHART, chart(recorded()))
}

/** With fractions cut to three figures, which is more than a run can be trusted for. */
export function toJson(value: unknown, indent?: number): string {
  const round = (_: string, it: unknown) =>
    typeof it === 'number' && !Number.isInteger(it) ? Number(it.toPrecision(3)) : it
  return JSON.stringify(value, round, indent)
}

import type { NumberRange } from '#mail/internal'
import type { Scanner } from './scanner.ts'

/** Ranges as they were written: in any order, either way round, and with Infinity for `*`. */
export type SequenceSet = (readonly [number, number])[]

export function readSequenceSet(args: Scanner): SequenceSet {
  const number = (): number => (args.accept('*') ? Infinity : args.number(1))
  const set: SequenceSet = []
  do {
    const from = number()
    set.push([from, args.accept(':') ? number() : from])
  } while (args.accept(','))
  return set
}

/** Rising ranges that do not overlap. `*` is `last`, so `9:*` holds `last` even if that is 5. */
export function rangesOf(set: SequenceSet, last: number): NumberRange[] {
  const value = (end: number): number => (end === Infinity ? last : end)
  const ordered = set.map(([from, to]): NumberRange => {
    return [Math.min(value(from), value(to)), Math.max(value(from), value(to))]
  })
  const merged: [number, number][] = []
  for (const [low, high] of ordered.sort(([a], [b]) => a - b)) {
    const previous = merged.at(-1)
    if (previous && low <= previous[1] + 1) previous[1] = Math.max(previous[1], high)
    else merged.push([low, high])
  }
  return merged
}

/** Keeps the order, because COPYUID pairs two sets by it. */
export function formatSet(numbers: readonly number[]): string {
  const runs: [number, number][] = []
  for (const number of numbers) {
    const run = runs.at(-1)
    if (run && run[1] + 1 === number) run[1] = number
    else runs.push([number, number])
  }
  return runs.map(([low, high]) => (low === high ? low : `${low}:${high}`)).join(',')
}

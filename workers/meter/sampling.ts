/**
 * Isolates and objects lose their memory without notice, and a row for each request would cost more
 * than most requests do. So a few are reported, each standing for those that were not. The chance
 * follows the cost (threshold sampling), which keeps every total unbiased and the overhead fixed.
 */
import { type Counts, countsOf } from '#shared/api/meter'

export interface Work {
  /** A route's name, or another word from a fixed set. */
  route: string
  /** `ok`, or an error's code. */
  outcome: string
  ms: number
  counts: Counts
}

/** Scaled up already: it stands for `weight` like it. */
export interface Sample extends Work {
  weight: number
}

/** In billed units. Reads are a thousand times cheaper than the rest. */
export function sizeOf({ workerRequests, objectRequests, rowsRead, rowsWritten }: Counts): number {
  return workerRequests + objectRequests + rowsWritten + rowsRead / 1000
}

/** On average, one sample for every `every` units. `random` is from 0 up to 1. */
export function sampleOf(work: Work, every: number, random: number): Sample | undefined {
  const chance = Math.min(1, sizeOf(work.counts) / every)
  if (random >= chance) return undefined
  const weight = 1 / chance
  const counts = countsOf((name) => work.counts[name] * weight)
  return { ...work, weight, ms: work.ms * weight, counts }
}

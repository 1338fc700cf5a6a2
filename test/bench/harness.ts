/** What benchmarks share. Machines are noisy, so compare only figures taken in one run. */

export interface Target {
  figure: number
  /** Such as `>= 0.7`. */
  target: string
  met: boolean
}

/** Plain figures by name. Each of `targets` is named after the figure that it judges. */
export interface Figures {
  [name: string]: unknown
  targets?: Record<string, Target>
}

/** The default export of each `NAME.bench.ts`. It stops whatever it starts. */
export type Benchmark = () => Promise<Figures>

export function atLeast(figure: number, least: number): Target {
  return { figure, target: `>= ${least}`, met: figure >= least }
}

export function atMost(figure: number, most: number): Target {
  return { figure, target: `<= ${most}`, met: figure <= most }
}

/** By nearest rank, so it is always one of the samples. `percent` runs from 0 to 100. */
export function percentile(samples: readonly number[], percent: number): number {
  const sorted = samples.toSorted((a, b) => a - b)
  const sample = sorted[Math.max(0, Math.ceil((percent * sorted.length) / 100) - 1)]
  if (sample === undefined) throw new RangeError('There are no samples')
  return sample
}

export function median(samples: readonly number[]): number {
  return percentile(samples, 50)
}

/** How many milliseconds `work` took. */
export async function timed(work: () => unknown): Promise<number> {
  const start = performance.now()
  await work()
  return performance.now() - start
}

/**
 * Runs each side once a round and returns what each returned. The sides take turns to go first, so
 * that noise, and whatever one leaves running, hits them alike. Warm-up rounds are not kept.
 */
export async function interleave<Side extends string, Sample>(
  sides: Record<Side, () => Promise<Sample>>,
  { rounds, warmUp = 1 }: { rounds: number; warmUp?: number },
): Promise<Record<Side, Sample[]>> {
  const names = Object.keys(sides) as Side[]
  const samples = {} as Record<Side, Sample[]>
  for (const name of names) samples[name] = []
  for (let round = 0; round < warmUp + rounds; round++) {
    const first = round % names.length
    for (const name of [...names.slice(first), ...names.slice(0, first)]) {
      const sample = await sides[name]()
      if (round >= warmUp) samples[name].push(sample)
    }
  }
  return samples
}

/** Calls `work` with 0 to `count` - 1, keeping `width` calls in flight. */
export async function inParallel(
  count: number,
  width: number,
  work: (index: number) => Promise<unknown>,
): Promise<void> {
  let next = 0
  const lane = async (): Promise<void> => {
    while (next < count) await work(next++)
  }
  await Promise.all(Array.from({ length: width }, lane))
}

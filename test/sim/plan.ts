import { MINUTE } from '#shared/limits'
import { LEASE_SKEW_MS } from '../../workers/protocol/batch-state.ts'
import type { Founding } from '../../workers/quorum/runtime.ts'
import { type Fault, faultNames } from './faults.ts'
import type { Weather } from './world/network.ts'
import { Random } from './world/random.ts'

export interface Plan {
  founding: Founding
  skewMs: number
  workloads: ('blocks' | 'heads' | 'queue')[]
  /** Requests per client and storm. */
  steps: number
  /** The longest that a client rests between requests. */
  pauseMs: number
  weather: Weather
  faults: Fault[]
  faultsPerStorm: number
  /** Weeks pass between one storm and the next. */
  storms: number
}

/** Each seed leaves some faults out, since the rest then bite deeper than all at once would. */
export function planFor(seed: number): Plan {
  const random = new Random(~seed)
  const k = random.pick([1, 3, 3, 3, 3, 3, 3, 5] as const)
  const rate = () => random.pick([0, 0.02, 0.08, 0.2])
  const storms = random.pick([1, 1, 1, 2])
  return {
    founding: {
      k,
      nodes: k + random.pick([0, 0, 1, 2]),
      regions: random.pick([[], [], ['weur', 'enam'], ['weur', 'enam', 'apac']]),
    },
    skewMs: random.pick([0, LEASE_SKEW_MS, LEASE_SKEW_MS, MINUTE]),
    workloads: random.pick([
      ['heads'],
      ['heads'],
      ['queue'],
      ['queue'],
      ['queue'],
      ['blocks'],
      ['blocks', 'heads', 'queue'],
    ]),
    steps: storms === 1 ? 8 : 5,
    pauseMs: random.pick([30, 300, 5000]),
    weather: {
      lost: rate(),
      late: rate(),
      duplicated: rate(),
      unanswered: rate(),
      overloaded: rate() / 8,
    },
    faults: [...random.sample(faultNames, random.between(2, faultNames.length)), 'resize'],
    faultsPerStorm: random.between(2, 12),
    storms,
  }
}

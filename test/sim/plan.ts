import { MINUTE } from '#shared/limits'
import { LEASE_SKEW_MS } from '../../workers/protocol/batch-state.ts'
import type { Founding } from '../../workers/quorum/runtime.ts'
import { type Fault, faultNames } from './faults.ts'
import { CALM, type Weather } from './world/network.ts'
import { Random } from './world/random.ts'
import type { WorldOptions } from './world/world.ts'

export interface Plan {
  founding: Founding
  skewMs: number
  workloads: ('blocks' | 'heads' | 'mail' | 'queue')[]
  /** Requests per client and storm. */
  steps: number
  /** The longest that a client rests between requests. */
  pauseMs: number
  weather: Weather
  faults: Fault[]
  faultsPerStorm: number
  /** Weeks pass between one storm and the next. */
  storms: number
  /** The last storm comes a year after the one before. */
  absence?: boolean
  archive?: WorldOptions['archive']
  /** The queue has 4 producers, and 8 consumers or 1, who wait on relays that keep resetting. */
  crowded: boolean
}

const THREE_NODES: Founding = { k: 3, nodes: 3, regions: [] }

const COLLECTION: Partial<Plan> = {
  workloads: ['mail'],
  steps: 3,
  pauseMs: 300,
  storms: 4,
  absence: true,
  faultsPerStorm: 3,
}

/** Each overrides part of every seed's plan, to reach races that are rare in the mix. */
export const profiles = {
  mixed: {},
  /** Writers collide, while old repairs keep arriving. */
  contention: {
    founding: THREE_NODES,
    workloads: ['heads'],
    steps: 24,
    pauseMs: 10,
    weather: { ...CALM, lost: 0.1, late: 0.1, echoed: 0.7 },
    faults: ['repairNow'],
    storms: 1,
  },
  /** Writes reach bare majorities, and nodes are wiped under them. */
  wipes: {
    founding: THREE_NODES,
    pauseMs: 300,
    weather: { ...CALM, lost: 0.25 },
    faults: ['wipeNode', 'wipeNode', 'partition'],
    storms: 1,
  },
  /** The map changes without pause, and the object that holds it keeps failing. */
  churn: {
    pauseMs: 100,
    faults: [
      'resize',
      'resize',
      'resize',
      'wipeRegister',
      'strikeAtChange',
      'stopRegister',
      'killMender',
      'wipeNode',
    ],
    faultsPerStorm: 20,
    storms: 1,
  },
  /** Mail is sent and forwarded just as the Menders collect the same blocks, or archive them too. */
  collection: COLLECTION,
  archive: { ...COLLECTION, archive: 'lossy' },
  /** A busy queue, while nodes and relays reset. */
  crowd: {
    workloads: ['queue'],
    crowded: true,
    faults: ['resetNode', 'resetNode', 'resetNode', 'killEdge'],
    faultsPerStorm: 12,
    storms: 1,
  },
} satisfies Record<string, Partial<Plan>>
export type Profile = keyof typeof profiles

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
      echoed: rate(),
      unanswered: rate(),
      overloaded: rate() / 8,
    },
    faults: [...random.sample(faultNames, random.between(2, faultNames.length)), 'resize'],
    faultsPerStorm: random.between(2, 12),
    storms,
    crowded: random.chance(0.1),
  }
}

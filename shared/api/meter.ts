import * as v from 'valibot'
import { Count, Hex256, Time } from '../schema.ts'
import { Empty, route } from './route.ts'

/** Every answer names its request here, as the edge's log does. */
export const REQUEST_ID_HEADER = 'ringpost-request'
/** Prometheus text, for the bearer of the metrics token. */
export const METRICS_PATH = '/v1/metrics'
/** A socket that anyone may open. It says `pong` and closes. */
export const PROBE_PATH = '/v1/live/probe'

export const plans = ['free', 'paid'] as const

export const logLevels = ['info', 'warn', 'error'] as const
export type LogLevel = (typeof logLevels)[number]

/** What the platform bills for. */
export const Counts = v.object({
  workerRequests: Count,
  objectRequests: Count,
  /** As the caller timed them, so with the network's share. */
  objectMs: Count,
  rowsRead: Count,
  rowsWritten: Count,
})
export type Counts = v.InferOutput<typeof Counts>

export const countNames = Object.keys(Counts.entries) as (keyof Counts)[]

export function countsOf(amount: (name: keyof Counts) => number): Counts {
  return Object.fromEntries(countNames.map((name) => [name, amount(name)])) as Counts
}

/** What the ring spent between two times, in the units that the platform bills. */
export const RingUsage = v.object({
  from: Time,
  to: Time,
  /** Scaled up from `samples` requests and alarms. */
  counts: Counts,
  samples: Count,
  /** The most of each count in one UTC day. */
  busiestDay: Counts,
  /** In the nodes that answered. */
  storedBytes: Count,
  objects: Count,
  plan: v.picklist(plans),
})
export type RingUsage = v.InferOutput<typeof RingUsage>

export const meterRoutes = {
  'meter/read': route({
    summary: 'What the ring has spent in up to 30 days, and what it stores.',
    caller: 'admin',
    request: Empty,
    response: RingUsage,
  }),
  'meter/token': route({
    summary: 'Replaces the metrics token, given its SHA-256. Null leaves the ring with none.',
    caller: 'admin',
    request: v.object({ hash: v.nullable(Hex256) }),
    response: Empty,
  }),
}

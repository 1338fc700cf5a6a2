/** Cloudflare's published prices and allowances, as of December 2026. */
import type { Counts } from './api/meter.ts'
import { sum } from './collections.ts'
import { DAY, SECOND } from './limits.ts'

const [MILLION, GB] = [1e6, 1e9]

export const DAYS_A_MONTH = 30
export const PAID_PLAN_DOLLARS = 5
/** An object is billed for this much memory, whatever it uses. */
const OBJECT_GB = 0.128
/** Assumed, since a Worker can't time its own computing. */
const CPU_MS_A_REQUEST = 5

export const storageLimits = { paidObject: 10 * GB, freeObject: GB, freeAccount: 5 * GB }

/** Paid includes some of each meter a month, and charges `dollars` for each `per` beyond that. */
const tariff = {
  workerRequests: { title: 'Worker requests', included: 10 * MILLION, dollars: 0.3, per: MILLION },
  cpuMs: { title: 'Worker CPU, ms', included: 30 * MILLION, dollars: 0.02, per: MILLION },
  objectRequests: { title: 'Object requests', included: MILLION, dollars: 0.15, per: MILLION },
  gbSeconds: { title: 'Object time, GB-s', included: 400_000, dollars: 12.5, per: MILLION },
  rowsRead: { title: 'Rows read', included: 25_000 * MILLION, dollars: 0.001, per: MILLION },
  rowsWritten: { title: 'Rows written', included: 50 * MILLION, dollars: 1, per: MILLION },
  storedGb: { title: 'Stored in nodes, GB', included: 5, dollars: 0.2, per: 1 },
}
export type Meter = keyof typeof tariff

/** For one day, except for storage. Free limits CPU by the request instead. */
const freeAllowances: [Meter, number][] = [
  ['workerRequests', 100_000],
  ['objectRequests', 100_000],
  ['gbSeconds', 13_000],
  ['rowsRead', 5 * MILLION],
  ['rowsWritten', 100_000],
  ['storedGb', storageLimits.freeAccount / GB],
]

export interface Load {
  /** In one day. */
  counts: Counts
  storedBytes: number
  /** How many Durable Objects the ring has. */
  objects: number
}

export interface Bill {
  lines: { meter: Meter; title: string; amount: number; included: number; dollars: number }[]
  /** With the plan's own price. */
  dollars: number
}

/** A month of such days on the Paid plan, for an account that runs nothing else. */
export function monthlyBill(load: Load): Bill {
  const amounts = amountsOf(load, DAYS_A_MONTH)
  const lines = (Object.keys(tariff) as Meter[]).map((meter) => {
    const [{ title, included, dollars, per }, amount] = [tariff[meter], amounts[meter]]
    const billed = Math.max(0, amount - included)
    return { meter, title, amount, included, dollars: (billed / per) * dollars }
  })
  return { lines, dollars: PAID_PLAN_DOLLARS + sum(lines.map(({ dollars }) => dollars)) }
}

/** How much of each of the Free plan's allowances such a day takes, the greatest first. */
export function freePlanShares(load: Load): { meter: Meter; title: string; share: number }[] {
  const amounts = amountsOf(load, 1)
  return freeAllowances
    .map(([meter, most]) => ({ meter, title: tariff[meter].title, share: amounts[meter] / most }))
    .sort((a, b) => b.share - a.share)
}

function amountsOf({ counts, storedBytes, objects }: Load, days: number): Record<Meter, number> {
  // Calls that overlap in one object are billed once, so never for more than being always awake.
  const awakeMs = Math.min(counts.objectMs, objects * DAY)
  return {
    workerRequests: counts.workerRequests * days,
    cpuMs: counts.workerRequests * CPU_MS_A_REQUEST * days,
    objectRequests: counts.objectRequests * days,
    gbSeconds: (awakeMs / SECOND) * OBJECT_GB * days,
    rowsRead: counts.rowsRead * days,
    rowsWritten: counts.rowsWritten * days,
    storedGb: storedBytes / GB,
  }
}

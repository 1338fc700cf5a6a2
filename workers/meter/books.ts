/** All that the Meter remembers. It is one value, so a sample costs one row. */
import { type Counts, countsOf, type RingUsage } from '#shared/api/meter'
import { sum } from '#shared/collections'
import { DAYS_A_MONTH } from '#shared/cost'
import { DAY } from '#shared/limits'
import type { Sample } from './sampling.ts'

export interface Books {
  since: number
  totals: Counts
  routes: { route: string; outcome: string; count: number; ms: number }[]
  /** By the start of the UTC day, for the last month. */
  days: { start: number; counts: Counts; samples: number }[]
}

export function newBooks(now: number): Books {
  return { since: now, totals: countsOf(() => 0), routes: [], days: [] }
}

export function withSample(books: Books, sample: Sample, now: number): Books {
  const { route, outcome, weight, ms } = sample
  const plus = (counts?: Counts): Counts =>
    countsOf((it) => (counts?.[it] ?? 0) + sample.counts[it])
  const start = startOfDay(now)
  const today = books.days.find((it) => it.start === start)
  const same = books.routes.find((it) => it.route === route && it.outcome === outcome)
  return {
    since: books.since,
    totals: plus(books.totals),
    routes: [
      ...books.routes.filter((it) => it !== same),
      { route, outcome, count: (same?.count ?? 0) + weight, ms: (same?.ms ?? 0) + ms },
    ],
    days: [
      ...books.days.filter((it) => it !== today && it.start >= startOfMonth(now)),
      { start, counts: plus(today?.counts), samples: (today?.samples ?? 0) + 1 },
    ],
  }
}

export function lastMonth(
  books: Books,
  now: number,
): Pick<RingUsage, 'from' | 'to' | 'counts' | 'samples' | 'busiestDay'> {
  const days = books.days.filter(({ start }) => start >= startOfMonth(now))
  const each = (name: keyof Counts): number[] => days.map(({ counts }) => counts[name])
  return {
    from: Math.min(now, Math.max(books.since, startOfMonth(now))),
    to: now,
    counts: countsOf((name) => Math.round(sum(each(name)))),
    samples: sum(days.map(({ samples }) => samples)),
    busiestDay: countsOf((name) => Math.round(Math.max(0, ...each(name)))),
  }
}

function startOfDay(time: number): number {
  return time - (time % DAY)
}

function startOfMonth(now: number): number {
  return startOfDay(now) - (DAYS_A_MONTH - 1) * DAY
}

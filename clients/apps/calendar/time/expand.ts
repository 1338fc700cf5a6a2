/**
 * Expands recurrence rules. The iterator of ical.js 2.2 can only walk from the start, and one call of
 * its `next` spins on `FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30`, so one writer could hang every reader. It
 * also turns a yearly 30 February into a day in March, where RFC 5545 3.3.10 leaves it out.
 */
import { unique } from '#shared/collections'
import { DAY, HOUR, limitError, limits, MINUTE, SECOND } from '#shared/limits'
import type { Rule } from './rule.ts'
import { dateOf, END_OF_TIME, startOfDay, timeOfDay, yearOf } from './wall.ts'

const WEEK = 7 * DAY
const FIXED_PERIODS: Record<string, number> = {
  SECONDLY: SECOND,
  MINUTELY: MINUTE,
  HOURLY: HOUR,
  DAILY: DAY,
  WEEKLY: WEEK,
}

/** Counts the work done for one event or time zone, and throws when it is too much. */
export class Budget {
  #left: number = limits.recurrenceSteps

  spend(steps = 1): void {
    this.#left -= steps
    if (this.#left < 0) throw limitError('recurrenceSteps', 'The work of following its rule')
  }
}

/** Wall times, both included. */
export interface Window {
  from: number
  to: number
}

/**
 * The wall times in a window at which a rule repeats `start`, in order. `start` counts as the first
 * but is not yielded. UNTIL needs a time zone, so it is left to the caller's window.
 */
export function* expand(
  given: Rule,
  start: number,
  window: Window,
  budget: Budget,
): Generator<number> {
  const rule = withDefaults(given, start)
  const { indexOf, startOf, length } = periodsOf(rule)
  const times = timesWithin(length, rule, start)
  budget.spend(times.length)
  const to = Math.min(window.to, END_OF_TIME - 1)
  const first = indexOf(start)
  const firstFrom = (wall: number): number =>
    first + Math.ceil((indexOf(wall) - first) / rule.interval) * rule.interval
  let left = (rule.count ?? Infinity) - 1
  // Only a rule that counts has to be followed from its start.
  let index = rule.count === undefined ? firstFrom(Math.max(start, window.from)) : first
  while (left > 0 && startOf(index) <= to) {
    budget.spend(1 + (rule.positions?.length ?? 0))
    const period = startOf(index)
    const resume = length < DAY ? endOfExclusion(rule, period, length) : null
    const days = resume === null ? daysIn(rule, period, startOf(index + 1), budget) : []
    for (const wall of combine(days, times, rule.positions)) {
      budget.spend()
      if (wall <= start) continue
      if (wall > to || left-- <= 0) return
      if (wall >= window.from) yield wall
    }
    index = resume === null ? index + rule.interval : firstFrom(resume)
  }
}

/** What a rule leaves open is taken from the start. */
function withDefaults(rule: Rule, start: number): Rule {
  const date = new Date(start)
  const { frequency, weeks, yearDays, monthDays, weekdays, months } = rule
  if (yearDays || monthDays || weekdays) return rule
  if (frequency === 'WEEKLY' || weeks) {
    return { ...rule, weekdays: [{ weekday: date.getUTCDay(), nth: 0 }] }
  }
  const sameDay = { ...rule, monthDays: [date.getUTCDate()] }
  if (frequency === 'YEARLY') return { ...sameDay, months: months ?? [date.getUTCMonth() + 1] }
  return frequency === 'MONTHLY' ? sameDay : rule
}

/** Time cut into numbered years, months, weeks and so on. */
interface Periods {
  length: number
  indexOf(wall: number): number
  startOf(index: number): number
}

function periodsOf({ frequency, weekStart }: Rule): Periods {
  const length = FIXED_PERIODS[frequency]
  if (length) {
    // 1970 began on a Thursday.
    const origin = length === WEEK ? (weekStart - 4) * DAY : 0
    return {
      length,
      indexOf: (wall) => Math.floor((wall - origin) / length),
      startOf: (index) => origin + index * length,
    }
  }
  const months = frequency === 'YEARLY' ? 12 : 1
  return {
    length: Infinity,
    indexOf: (wall) => Math.floor((yearOf(wall) * 12 + new Date(wall).getUTCMonth()) / months),
    startOf: (index) => dateOf(0, index * months),
  }
}

/** The times within each day, or within each period where that is shorter. */
function timesWithin(length: number, { hours, minutes, seconds }: Rule, start: number): number[] {
  const spread = (times: number[], unit: number, within: number, values?: number[]): number[] => {
    const chosen = values ?? [Math.floor((timeOfDay(start) % within) / unit)]
    return length > unit ? times.flatMap((time) => chosen.map((it) => time + it * unit)) : times
  }
  const byHour = spread([0], HOUR, DAY, hours)
  return spread(spread(byHour, MINUTE, HOUR, minutes), SECOND, MINUTE, seconds)
}

/** For a period shorter than a day: the end of the day, hour, minute or second that rules it out. */
function endOfExclusion(rule: Rule, period: number, length: number): number | null {
  const day = startOfDay(period)
  if (!isChosenDay(rule, day)) return day + DAY
  const units = [
    [HOUR, 24, rule.hours],
    [MINUTE, 60, rule.minutes],
    [SECOND, 60, rule.seconds],
  ] as const
  for (const [unit, count, values] of units) {
    const passed = Math.floor((period - day) / unit)
    if (length <= unit && values?.includes(passed % count) === false) {
      return day + (passed + 1) * unit
    }
  }
  return null
}

function daysIn(rule: Rule, from: number, to: number, budget: Budget): number[] {
  const days: number[] = []
  for (let day = from; day < to; day += DAY) {
    budget.spend()
    const month = new Date(day).getUTCMonth() + 1
    if (rule.months?.includes(month) === false) day = dateOf(yearOf(day), month) - DAY
    else if (isChosenDay(rule, startOfDay(day))) days.push(day)
  }
  return days
}

function isChosenDay(rule: Rule, day: number): boolean {
  const { frequency, months, weeks, yearDays, monthDays, weekdays, weekStart } = rule
  const date = new Date(day)
  const [year, month, weekday] = [date.getUTCFullYear(), date.getUTCMonth(), date.getUTCDay()]
  const inMonth = (unit: number): number[] =>
    ranks(day, dateOf(year, month), dateOf(year, month + 1), unit)
  const inYear = (unit: number, at = day): number[] =>
    ranks(at, dateOf(yearOf(at)), dateOf(yearOf(at) + 1), unit)
  const isNth = (nth: number): boolean =>
    nth === 0 ||
    frequency in FIXED_PERIODS ||
    (frequency === 'MONTHLY' || months ? inMonth : inYear)(WEEK).includes(nth)
  // A week belongs to the year that has its fourth day.
  const midweek = day + (3 - ((weekday - weekStart + 7) % 7)) * DAY
  return (
    (!months || months.includes(month + 1)) &&
    (!weekdays || weekdays.some((it) => it.weekday === weekday && isNth(it.nth))) &&
    (!monthDays || inMonth(DAY).some((rank) => monthDays.includes(rank))) &&
    (!yearDays || inYear(DAY).some((rank) => yearDays.includes(rank))) &&
    (!weeks || inYear(WEEK, midweek).some((rank) => weeks.includes(rank)))
  )
}

/** A day's place in a span, in days or weeks: from its start (1, 2…) and from its end (-1, -2…). */
function ranks(day: number, from: number, to: number, unit: number): number[] {
  return [Math.floor((day - from) / unit) + 1, -Math.ceil((to - day) / unit)]
}

function* combine(days: number[], times: number[], positions?: number[]): Generator<number> {
  if (!positions) {
    for (const day of days) for (const time of times) yield day + time
    return
  }
  const total = days.length * times.length
  const indexes = positions.map((position) => (position > 0 ? position - 1 : total + position))
  for (const index of unique(indexes).sort((a, b) => a - b)) {
    const [day, time] = [days[Math.floor(index / times.length)], times[index % times.length]]
    if (day !== undefined && time !== undefined) yield day + time
  }
}

/** Where the days of a series go when its first day changes. Days are wall times at midnight. */
import { type Rule, WEEKDAYS } from './rule.ts'
import { dateOf, yearOf } from './wall.ts'

export interface Shift {
  day(day: number): number
  /** For the day on which a rule ends, such that it keeps its number of occurrences. */
  lastDay(day: number): number
  /** An `RRULE:` line, with the new first day wherever it spelt out the old one. */
  rule(line: string): string
}

const STAY: Shift = { day: (day) => day, lastDay: (day) => day, rule: (line) => line }

export function shiftOf(rules: Rule[], from: number, to: number): Shift {
  if (from === to || rules.some((rule) => namesItsDays(rule, new Date(from)))) return STAY
  const byMonth = rules.find(({ frequency }) => frequency === 'MONTHLY' || frequency === 'YEARLY')
  return byMonth ? inMonths(byMonth, from, to) : inDays(from, to)
}

function inDays(from: number, to: number): Shift {
  const day = (old: number): number => old + to - from
  const weekday = WEEKDAYS[new Date(to).getUTCDay()]
  return { day, lastDay: day, rule: (line) => line.replace(/BYDAY=[^;]*/i, `BYDAY=${weekday}`) }
}

/** Months differ in length, so no one number of days takes every occurrence to its new place. */
function inMonths({ frequency, months }: Rule, from: number, to: number): Shift {
  const [was, now] = [new Date(from), new Date(to)]
  const namesItsMonths = months && !(frequency === 'YEARLY' && isOnly(months, monthOf(was)))
  const later = namesItsMonths ? 0 : (yearOf(to) - yearOf(from)) * 12 + monthOf(now) - monthOf(was)
  const lastDay = (day: number): number => {
    const date = new Date(day)
    const month = date.getUTCMonth() - Number(date.getUTCDate() < was.getUTCDate())
    return dateOf(yearOf(day), month + later, now.getUTCDate())
  }
  return {
    lastDay,
    day: (day) =>
      new Date(day).getUTCDate() === was.getUTCDate() ? lastDay(day) : day + to - from,
    rule: (line) =>
      line
        .replace(/BYMONTHDAY=[^;]*/i, `BYMONTHDAY=${now.getUTCDate()}`)
        .replace(/BYMONTH=[^;]*/i, (old) => (namesItsMonths ? old : `BYMONTH=${monthOf(now)}`)),
  }
}

/** Such a rule stays on its days. One that only spells out its start, as Outlook's do, does not. */
function namesItsDays({ frequency, weekdays, monthDays, yearDays }: Rule, start: Date): boolean {
  if (yearDays || (weekdays && monthDays)) return true
  if (weekdays) {
    return frequency !== 'WEEKLY' || weekdays.some((it) => it.weekday !== start.getUTCDay())
  }
  if (!monthDays) return false
  return !['MONTHLY', 'YEARLY'].includes(frequency) || !isOnly(monthDays, start.getUTCDate())
}

function monthOf(date: Date): number {
  return date.getUTCMonth() + 1
}

function isOnly(values: number[], value: number): boolean {
  return values.every((it) => it === value)
}

/** Days are text, as `2026-03-09`. They are reckoned in UTC, where each has 24 hours. */
import { localTime } from '#calendar/internal'
import { DAY } from '#shared/limits'

const formats = {
  month: { month: 'long', year: 'numeric' },
  shortMonth: { month: 'short', year: 'numeric' },
  weekday: { weekday: 'short' },
  brief: { day: 'numeric', month: 'short' },
  full: { weekday: 'long', day: 'numeric', month: 'long', year: 'numeric' },
} as const

const formatters = new Map<string, Intl.DateTimeFormat>()

export function formatDay(day: string, format: keyof typeof formats): string {
  const formatter =
    formatters.get(format) ??
    new Intl.DateTimeFormat(undefined, { ...formats[format], timeZone: 'UTC' })
  formatters.set(format, formatter)
  // An event may end beyond the year 9999.
  return isDay(day) ? formatter.format(Date.parse(day)) : day
}

export function isDay(text: string): boolean {
  return /^\d{4}-\d\d-\d\d$/.test(text) && !Number.isNaN(Date.parse(text))
}

export function today(): string {
  return localTime(Date.now()).slice(0, 10)
}

export function addDays(day: string, count: number): string {
  return new Date(Date.parse(day) + count * DAY).toISOString().slice(0, 10)
}

/** The first day of the month that is `count` months on. */
export function addMonths(day: string, count: number): string {
  const date = new Date(day)
  date.setUTCMonth(date.getUTCMonth() + count, 1)
  return date.toISOString().slice(0, 10)
}

export function daysFrom(first: string, count: number): string[] {
  return Array.from({ length: count }, (_, at) => addDays(first, at))
}

/** The whole weeks that the month of `day` touches. */
export function monthAround(day: string): string[] {
  const first = addMonths(day, 0)
  const lead = (new Date(first).getUTCDay() - firstWeekday() + 7) % 7
  const length = (Date.parse(addMonths(day, 1)) - Date.parse(first)) / DAY
  return daysFrom(addDays(first, -lead), Math.ceil((lead + length) / 7) * 7)
}

/** Monday, in a browser that does not know the reader's custom. */
function firstWeekday(): number {
  const locale: Intl.Locale & { getWeekInfo?(): { firstDay: number } } = new Intl.Locale(
    new Intl.DateTimeFormat().resolvedOptions().locale,
  )
  return (locale.getWeekInfo?.().firstDay ?? 1) % 7
}

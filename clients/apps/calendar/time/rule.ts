import { RingpostError } from '#sdk'
import { malformed, parseLine, quote } from '../ical/component.ts'
import { parseWall, type WallTime } from './wall.ts'

export const WEEKDAYS = ['SU', 'MO', 'TU', 'WE', 'TH', 'FR', 'SA']

/** A recurrence rule (RFC 5545 3.3.10). A list that is absent restricts nothing. */
export interface Rule {
  frequency: string
  interval: number
  count?: number
  until?: WallTime
  /** 0 is Sunday. */
  weekStart: number
  months?: number[]
  weeks?: number[]
  yearDays?: number[]
  monthDays?: number[]
  /** An `nth` of 0 means every one. */
  weekdays?: { weekday: number; nth: number }[]
  hours?: number[]
  minutes?: number[]
  seconds?: number[]
  positions?: number[]
}

const PARTS =
  /^(|freq|interval|count|until|wkst|x-.*|by(second|minute|hour|day|monthday|yearday|weekno|month|setpos))$/

/** Reads a whole `RRULE:` line. */
export function parseRule(line: string): Rule {
  const plain = line.toUpperCase().replace(/\s/g, '')
  const parts = parseLine(plain).values[0] as Record<string, unknown>
  const untilText = /[:;]UNTIL=([^;]*)/.exec(plain)?.[1]
  const until = untilText === undefined ? undefined : parseWall(untilText)
  if (typeof parts.freq !== 'string') throw malformed(`The rule ${quote(line)} has no FREQ`)
  if (until === null) throw malformed(`The rule ${quote(line)} has an UNTIL that is no date`)
  const unknown = Object.keys(parts).find((part) => !PARTS.test(part))
  if (unknown) {
    const message = `The rule ${quote(line)} uses ${unknown.toUpperCase()}, which is not supported`
    throw new RingpostError('unsupported_format', message)
  }
  const listOf = (part: unknown): unknown[] | undefined =>
    part === undefined ? undefined : [part].flat()
  const numbers = (part: unknown): number[] | undefined =>
    listOf(part)
      ?.map(Number)
      .sort((a, b) => a - b)
  return {
    frequency: parts.freq,
    interval: Math.min(Number(parts.interval ?? 1), Number.MAX_SAFE_INTEGER),
    count: numbers(parts.count)?.[0],
    until,
    weekStart: Number(parts.wkst ?? 2) - 1,
    months: numbers(parts.bymonth),
    weeks: numbers(parts.byweekno),
    yearDays: numbers(parts.byyearday),
    monthDays: numbers(parts.bymonthday),
    weekdays: listOf(parts.byday)
      ?.map(String)
      .map((it) => ({ weekday: WEEKDAYS.indexOf(it.slice(-2)), nth: Number(it.slice(0, -2)) })),
    hours: numbers(parts.byhour),
    minutes: numbers(parts.byminute),
    seconds: numbers(parts.bysecond)?.filter((second) => second < 60),
    positions: numbers(parts.bysetpos),
  }
}

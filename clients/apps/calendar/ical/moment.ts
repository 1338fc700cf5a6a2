import ICAL from 'ical.js'
import { DAY, SECOND } from '#shared/limits'
import { compactWall, END_OF_TIME, parseWall } from '../time/wall.ts'
import { instantAt, UTC, type Zone } from '../time/zone.ts'
import { malformed, parseLine, quote } from './component.ts'

/** A date or time as an event states it. */
export interface Moment {
  wall: number
  isDate: boolean
  /** Null for a date or a floating time, which are read in the viewer's zone. */
  zone: Zone | null
  tzid?: string
}

/** Days follow the clock, and so may have 23 or 25 hours. The rest does not (RFC 5545 3.3.6). */
export interface Length {
  nominal: number
  exact: number
}

/** An RDATE may bring its own length. */
export type Period = Moment & { length?: Length }

export function instantFor({ wall, zone }: Moment, viewer: Zone): number {
  return instantAt(zone ?? viewer, wall)
}

export function lengthBetween(start: Moment, end: Moment): Length {
  if (!start.zone) return { nominal: Math.max(0, end.wall - start.wall), exact: 0 }
  const exact = instantFor(end, start.zone) - instantFor(start, UTC)
  return { nominal: 0, exact: Math.max(0, exact) }
}

/** Reads the values itself, as ical.js would take 30 February for a day in March. */
export function parseMoments(line: string, zoneFor: (tzid: string) => Zone): Period[] {
  const given = parseLine(`X-${line}`).parameters.tzid
  const tzid = given === undefined ? undefined : String(given)
  const read = (text: string): Moment => {
    const time = parseWall(text)
    if (!time) throw malformed(`${quote(line)} has no valid date or time`)
    const { wall, isDate, isUtc } = time
    if (isUtc || isDate || !tzid) return { wall, isDate, zone: isUtc ? UTC : null }
    return { wall, isDate, zone: zoneFor(tzid), tzid }
  }
  const values = line.replace(/^(?:[^":]|"[^"]*")*:/, '').split(',')
  return values.map((value) => {
    const [first = '', second] = value.split('/')
    const start = read(first)
    if (second === undefined) return start
    const length = /P/.test(second) ? parseLength(second) : lengthBetween(start, read(second))
    return { ...start, length }
  })
}

/** One that counts backwards is taken as none. */
export function parseLength(text: string): Length {
  try {
    const { weeks, days, hours, minutes, seconds, isNegative } = ICAL.Duration.fromString(
      text.trim(),
    )
    const nominal = (weeks * 7 + days) * DAY
    const exact = ((hours * 60 + minutes) * 60 + seconds) * SECOND
    if (!(Math.abs(nominal) + Math.abs(exact) < END_OF_TIME)) throw new RangeError('Too long')
    return isNegative ? { nominal: 0, exact: 0 } : { nominal, exact }
  } catch (cause) {
    throw malformed(`${quote(text)} is not a valid duration`, cause)
  }
}

export function momentLine(name: string, { wall, isDate, zone, tzid }: Moment): string {
  const parameters = isDate ? { value: 'DATE' } : tzid ? { tzid } : {}
  const value = compactWall(wall, isDate) + (zone && !tzid ? 'Z' : '')
  const line = ICAL.stringify.property(
    ['x', parameters, 'unknown', value],
    ICAL.design.icalendar,
    true,
  )
  return name + line.slice(1)
}

/** Events as plain fields, for programs that would rather not know iCalendar. */
import { DAY, HOUR } from '#shared/limits'
import { linesOf, malformed } from './ical/component.ts'
import { instantFor, type Length, type Moment } from './ical/moment.ts'
import type { Part } from './ical/series.ts'
import { formatWall, parseWall } from './time/wall.ts'
import { deviceZone, instantAt, notATime, UTC, wallAt, type Zone, zoneNamed } from './time/zone.ts'

/** An event as a form shows it. */
export interface EventFields {
  summary: string
  /** `2026-03-09T09:00` by the clocks of `zone`, or `2026-03-09` for all day. */
  start: string
  /** In the same form, and for all day the last day. By default it lasts an hour, or a day. */
  end?: string
  /** An IANA name, by default this device's. With null, it is at that time wherever one is. */
  zone?: string | null
  /** A recurrence rule, such as `FREQ=WEEKLY;BYDAY=MO,WE;UNTIL=20261231`, or '' for none. */
  repeat?: string
  location?: string
  description?: string
}

export interface Timing {
  start: Moment
  end: Moment
}

const HOUR_LONG = { nominal: 0, exact: HOUR }
const DAY_LONG = { nominal: DAY, exact: 0 }

export function fieldsOf(part: Part, start: Moment, length: Length): Required<EventFields> {
  const { summary, location, description } = part
  const { wall, isDate, zone, tzid } = start
  return {
    summary,
    start: formatWall(wall, isDate),
    end: formatWall(endOf(start, length).wall - (isDate ? DAY : 0), isDate),
    zone: tzid ?? (zone ? 'UTC' : null),
    repeat: ruleOf(part),
    location,
    description,
  }
}

export function ruleOf({ component }: Part): string {
  return linesOf(component, 'RRULE')[0]?.replace(/^[^:]*:/, '') ?? ''
}

export function endOf(start: Moment, { nominal, exact }: Length): Moment {
  const zone = start.zone ?? UTC
  return { ...start, wall: wallAt(zone, instantAt(zone, start.wall + nominal) + exact) }
}

/** The times that `fields` give an event. What they leave out stays as it was, the length too. */
export function timingOf(
  fields: Partial<EventFields>,
  before?: { start?: Moment; length: Length },
): Timing {
  const was = before?.start
  const time =
    fields.start === undefined && was ? { ...was, isUtc: false } : read(fields.start ?? '')
  const { wall, isDate, isUtc } = time
  const sameKind = was?.isDate === isDate
  const place = isDate
    ? { zone: null }
    : placeOf(isUtc ? 'UTC' : fields.zone, sameKind ? was : undefined)
  const start = { wall, isDate, ...place }
  if (fields.end === undefined) {
    const usual = isDate ? DAY_LONG : HOUR_LONG
    return { start, end: endOf(start, before && sameKind ? before.length : usual) }
  }
  const last = read(fields.end)
  if (last.isDate !== isDate)
    throw malformed('Give a time for both the start and the end, or for neither')
  const stated = { ...start, wall: last.isUtc ? wallAt(start.zone ?? UTC, last.wall) : last.wall }
  if (instantFor(stated, UTC) < instantFor(start, UTC))
    throw malformed('The event ends before it starts')
  return { start, end: { ...stated, wall: stated.wall + (isDate ? DAY : 0) } }
}

function placeOf(
  name: string | null | undefined,
  was?: Moment,
): { zone: Zone | null; tzid?: string } {
  if (was && (name === undefined || name === was.tzid)) return { zone: was.zone, tzid: was.tzid }
  if (name === null) return { zone: null }
  const tzid = name ?? deviceZone()
  return tzid === 'UTC' ? { zone: UTC } : { zone: zoneNamed(tzid), tzid }
}

function read(text: string): { wall: number; isDate: boolean; isUtc: boolean } {
  const time = parseWall(text)
  if (!time) throw notATime(text)
  return time
}

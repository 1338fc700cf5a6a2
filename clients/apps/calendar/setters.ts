/** Writes fields into a VEVENT. */
import type { EventFields, Timing } from './event.ts'
import {
  type Component,
  linesOf,
  malformed,
  serialize,
  setLines,
  textLines,
  textOf,
} from './ical/component.ts'
import { instantFor, type Moment, momentLine } from './ical/moment.ts'
import { definitionIn, earliestWall, readSeries } from './ical/series.ts'
import { lastWall } from './time/instances.ts'
import { parseRule } from './time/rule.ts'
import { compactWall, parseWall } from './time/wall.ts'
import { writeZone } from './time/write-zone.ts'
import { findZone, UTC } from './time/zone.ts'

export const RECURRENCE = ['RRULE', 'RDATE', 'EXDATE', 'RECURRENCE-ID']
export const TEXTS = ['summary', 'location', 'description'] as const

export function setTexts(event: Component, fields: Partial<EventFields>): void {
  for (const field of TEXTS) {
    const [name, text] = [field.toUpperCase(), fields[field]]
    if (text === undefined || text === textOf(event, name)) continue
    setLines(event, name, textLines(name, text))
    // Outlook would go on showing its HTML copy.
    if (field === 'description') setLines(event, 'X-ALT-DESC', [])
  }
}

export function setTiming(event: Component, { start, end }: Timing): void {
  setLines(event, 'DTSTART', [momentLine('DTSTART', start)])
  // RFC 5545 3.8.2.2: an end must be later than the start. With none, the event takes no time.
  setLines(event, 'DTEND', end.wall === start.wall ? [] : [momentLine('DTEND', end)])
  setLines(event, 'DURATION', [])
}

export function setRule(event: Component, repeat: string, start: Moment): void {
  if (repeat === '') {
    for (const name of RECURRENCE) setLines(event, name, [])
    return
  }
  const line = `RRULE:${repeat.toUpperCase().replace(/^RRULE:|\s/g, '')}`
  const rule = parseRule(line)
  if (rule.until && rule.count !== undefined)
    throw malformed('A rule ends by UNTIL or COUNT, not both')
  if (lastWall(rule, start) < start.wall) throw malformed('The rule ends before the event starts')
  setLines(event, 'RRULE', [line.replace(/UNTIL=[^;]*/, () => until(lastWall(rule, start), start))])
}

/** UNTIL must be a date if the start is one, and in UTC if the start has a zone. */
export function until(wall: number, start: Moment): string {
  const time = compactWall(instantFor({ ...start, wall }, UTC), start.isDate)
  return `UNTIL=${time}${start.zone ? 'Z' : ''}`
}

/** Stamps the event, checks the result, and defines the zones that other programs will look for. */
export function finish(calendar: Component, event: Component, sequence?: number): string {
  const now = `${compactWall(Date.now())}Z`
  const next = sequence ?? (Number.parseInt(textOf(event, 'SEQUENCE'), 10) || 0) + 1
  setLines(event, 'DTSTAMP', [`DTSTAMP:${now}`])
  setLines(event, 'LAST-MODIFIED', [`LAST-MODIFIED:${now}`])
  setLines(event, 'SEQUENCE', [`SEQUENCE:${next}`])
  const series = readSeries(calendar)
  for (const [tzid, zone] of series.zones) {
    const [old, since] = [definitionIn(calendar, tzid), earliestWall(series)]
    if (old && reachesBackTo(old, since)) continue
    const others = calendar.children.filter((it) => it !== old)
    calendar.children = [writeZone(tzid, findZone(tzid) ?? zone, since), ...others]
  }
  return serialize(calendar)
}

function reachesBackTo({ children }: Component, wall: number): boolean {
  const onsets = children.flatMap((it) => linesOf(it, 'DTSTART'))
  return onsets.some((line) => (parseWall(line.replace(/^.*:/, ''))?.wall ?? Infinity) <= wall)
}

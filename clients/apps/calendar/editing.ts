/** Changes to events. Each takes a series that it may alter, and returns the new text. */
import { RingpostError } from '#sdk'
import { DAY, SECOND } from '#shared/limits'
import { type EventFields, endOf, fieldsOf, type Timing, timingOf } from './event.ts'
import {
  type Component,
  calendarOf,
  component,
  linesOf,
  malformed,
  nameOf,
  quote,
  serialize,
  setLines,
  textLines,
  textOf,
} from './ical/component.ts'
import { instantFor, type Moment, momentLine } from './ical/moment.ts'
import {
  definitionIn,
  earliestWall,
  type Part,
  partsOf,
  readSeries,
  type Series,
} from './ical/series.ts'
import { type Instance, instanceAt, inTermsOf, lastWall } from './time/instances.ts'
import { parseRule } from './time/rule.ts'
import { compactWall, parseWall, startOfDay, timeOfDay } from './time/wall.ts'
import { writeZone } from './time/write-zone.ts'
import { findZone, UTC } from './time/zone.ts'

type Changes = Partial<EventFields>

const RECURRENCE = ['RRULE', 'RDATE', 'EXDATE', 'RECURRENCE-ID']
const TEXTS = ['summary', 'location', 'description'] as const

export function newEvent(uid: string, fields: EventFields): string {
  const event = component('VEVENT', textLines('UID', uid))
  const timing = timingOf(fields)
  setTexts(event, fields)
  setTiming(event, timing)
  setRule(event, fields.repeat ?? '', timing.start)
  return finish(calendarOf([event]), event, 0)
}

export function changeSeries(series: Series, changes: Changes): string {
  const { master, calendar } = series
  if (!master?.start) throw malformed('Only single occurrences of this event are here. Name one')
  const timing = timingOf(changes, master)
  const { repeat } = fieldsOf(master, master.start, master.length)
  for (const override of series.overrides) {
    // What an occurrence has in common with the series goes on following it.
    const common = TEXTS.filter((field) => override[field] === master[field])
    setTexts(override.component, Object.fromEntries(common.map((it) => [it, changes[it]])))
  }
  setTexts(master.component, changes)
  if (changesTime(changes)) move(series, master, master.start, timing)
  if (changes.repeat !== undefined && changes.repeat !== repeat) {
    setRule(master.component, changes.repeat, timing.start)
    dropStrayOverrides(calendar)
  }
  return finish(calendar, master.component)
}

export function changeOccurrence(series: Series, occurrence: string, changes: Changes): string {
  if (changes.repeat !== undefined) throw malformed('Only the whole series can be given a rule')
  const { part, start, slot, from, to } = findOccurrence(series, occurrence)
  const isOwn = part.replaces && inTermsOf(slot, part.replaces).wall === slot.wall
  const event = isOwn ? part.component : structuredClone(part.component)
  if (!isOwn) {
    event.lines = event.lines.filter((line) => !RECURRENCE.includes(nameOf(line) ?? ''))
    event.lines.push(momentLine('RECURRENCE-ID', slot))
    series.calendar.children.push(event)
  }
  const length = start.isDate ? part.length : { nominal: 0, exact: to - from }
  setTexts(event, changes)
  setTiming(event, timingOf(changes, { start, length }))
  return finish(series.calendar, event)
}

/** Null if nothing is left. */
export function removeOccurrence(series: Series, occurrence: string): string | null {
  const { calendar, master, overrides } = series
  const { slot } = findOccurrence(series, occurrence)
  const own = overrides.filter(
    ({ replaces }) => replaces && inTermsOf(slot, replaces).wall === slot.wall,
  )
  // One that moves all later occurrences has to stay. The EXDATE hides it.
  const gone = own.filter(({ replaces }) => !master || !replaces?.onwards)
  calendar.children = calendar.children.filter((it) => !gone.some((part) => part.component === it))
  master?.component.lines.push(momentLine('EXDATE', slot))
  const left = partsOf(series).find((part) => !gone.includes(part))
  return left ? finish(calendar, left.component) : null
}

export function findOccurrence(series: Series, occurrence: string): Instance & { slot: Moment } {
  const time = parseWall(occurrence)
  const start = series.master?.start
  const wall =
    time && start ? inTermsOf(start, { ...time, zone: time.isUtc ? UTC : null }).wall : time?.wall
  const instance = wall === undefined ? undefined : instanceAt(series, wall)
  if (instance?.slot) return { ...instance, slot: instance.slot }
  throw new RingpostError('not_found', `The event does not repeat at ${quote(occurrence)}`)
}

function changesTime({ start, end, zone }: Changes): boolean {
  return start !== undefined || end !== undefined || zone !== undefined
}

/** Takes the exceptions along, which would otherwise name times at which nothing happens. */
function move({ overrides }: Series, master: Part, was: Moment, timing: Timing): void {
  const { start } = timing
  const [rule] = master.rules
  const keepsDays = rule?.weekdays || rule?.monthDays || rule?.yearDays
  const days = keepsDays ? 0 : startOfDay(start.wall) - startOfDay(was.wall)
  const shift = days + timeOfDay(start.wall) - timeOfDay(was.wall)
  const moved = (moment: Moment): Moment => ({
    ...start,
    wall: inTermsOf(was, moment).wall + shift,
  })
  const event = master.component
  setTiming(event, timing)
  if (shift === 0 && start.zone === was.zone && start.isDate === was.isDate) return
  setLines(
    event,
    'EXDATE',
    master.removed.map((it) => momentLine('EXDATE', moved(it))),
  )
  const rules = linesOf(event, 'RRULE').map((line) => {
    const lastDay = startOfDay(lastWall(parseRule(line), was) - timeOfDay(was.wall)) + days
    return line.replace(/UNTIL=[^;]*/i, () => until(lastDay + DAY - SECOND, start))
  })
  setLines(event, 'RRULE', rules)
  for (const { component: override, replaces, start: own, length } of overrides) {
    if (!replaces || !own) continue
    const slot = moved(replaces)
    const name = `RECURRENCE-ID${replaces.onwards ? ';RANGE=THISANDFUTURE' : ''}`
    setLines(override, 'RECURRENCE-ID', [momentLine(name, slot)])
    if (inTermsOf(was, own).wall === inTermsOf(was, replaces).wall && own.isDate === slot.isDate) {
      setTiming(override, { start: slot, end: endOf(slot, length) })
    }
  }
}

function dropStrayOverrides(calendar: Component): void {
  const series = readSeries(calendar)
  const bare = { ...series, overrides: [] }
  const start = series.master?.start
  const strays = series.overrides
    .filter(
      ({ replaces }) => start && replaces && !instanceAt(bare, inTermsOf(start, replaces).wall),
    )
    .map((part) => part.component)
  calendar.children = calendar.children.filter((it) => !strays.includes(it))
}

function setTexts(event: Component, fields: Changes): void {
  for (const field of TEXTS) {
    const [name, text] = [field.toUpperCase(), fields[field]]
    if (text === undefined || text === textOf(event, name)) continue
    setLines(event, name, textLines(name, text))
    // Outlook would go on showing its HTML copy.
    if (field === 'description') setLines(event, 'X-ALT-DESC', [])
  }
}

function setTiming(event: Component, { start, end }: Timing): void {
  setLines(event, 'DTSTART', [momentLine('DTSTART', start)])
  setLines(event, 'DTEND', [momentLine('DTEND', end)])
  setLines(event, 'DURATION', [])
}

function setRule(event: Component, repeat: string, start: Moment): void {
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
function until(wall: number, start: Moment): string {
  const time = compactWall(instantFor({ ...start, wall }, UTC), start.isDate)
  return `UNTIL=${time}${start.zone ? 'Z' : ''}`
}

/** Stamps the event, checks the result, and defines the zones that other programs will look for. */
function finish(calendar: Component, event: Component, sequence?: number): string {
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

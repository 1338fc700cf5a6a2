/** Changes to events. Each takes a series that it may alter, and returns the new text. */
import { RingpostError } from '#sdk'
import { type EventFields, ruleOf, timingOf } from './event.ts'
import {
  type Component,
  calendarOf,
  component,
  malformed,
  nameOf,
  quote,
  textLines,
} from './ical/component.ts'
import { type Moment, momentLine } from './ical/moment.ts'
import { partsOf, readSeries, type Series } from './ical/series.ts'
import { moveSeries } from './moving.ts'
import { finish, RECURRENCE, setRule, setTexts, setTiming, TEXTS } from './setters.ts'
import { type Instance, instanceAt, inTermsOf } from './time/instances.ts'
import { parseWall } from './time/wall.ts'
import { UTC } from './time/zone.ts'

type Changes = Partial<EventFields>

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
  const repeat = ruleOf(master)
  for (const override of series.overrides) {
    // What an occurrence has in common with the series goes on following it.
    const common = TEXTS.filter((field) => override[field] === master[field])
    setTexts(override.component, Object.fromEntries(common.map((it) => [it, changes[it]])))
  }
  setTexts(master.component, changes)
  if (changesTime(changes)) moveSeries(series, master, master.start, timing)
  if (changes.repeat !== undefined && changes.repeat !== repeat) {
    setRule(master.component, changes.repeat, timing.start)
    dropStrayOverrides(calendar)
  }
  return finish(calendar, master.component)
}

export function changeOccurrence(series: Series, occurrence: string, changes: Changes): string {
  const { part, start, slot, from, to } = findOccurrence(series, occurrence)
  if (changes.repeat !== undefined && changes.repeat !== ruleOf(part)) {
    throw malformed('Only the whole series can be given a rule')
  }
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

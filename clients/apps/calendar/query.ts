/** Searching items as CalDAV does (RFC 4791 9.7). */
import { RingpostError } from '#sdk'
import { checkLimit, HOUR } from '#shared/limits'
import type { Item } from './calendar-log.ts'
import {
  type Component,
  calendarOf,
  nameOf,
  propertiesOf,
  serialize,
  setLines,
} from './ical/component.ts'
import { instantFor, type Moment, momentLine } from './ical/moment.ts'
import { KINDS, partsOf, type Series } from './ical/series.ts'
import { instancesOf, type Span } from './time/instances.ts'
import { parseWall } from './time/wall.ts'
import { UTC } from './time/zone.ts'
import { seriesOf } from './view.ts'

/** A test of a component, a property or a parameter. All that it states must hold. */
export interface Filter {
  name: string
  absent?: boolean
  span?: Span
  text?: { contains: string; exactCase: boolean; negated: boolean }
  components?: Filter[]
  properties?: Filter[]
  parameters?: Filter[]
}

/** The most by which a time that has no zone can differ from UTC. */
const ANY_ZONE = 14 * HOUR

/** An item that can't be judged matches, so that no calendar program misses an event. */
export function matches(item: Item, filter: Filter): boolean {
  try {
    const series = seriesOf(item)
    return hasComponent([series.calendar], filter, series)
  } catch (error) {
    if (error instanceof RingpostError) return true
    throw error
  }
}

/**
 * An item as its single occurrences in a span, with times in UTC (RFC 4791 9.6.5). One that can't be
 * expanded comes as it is, so that it does not fail the answer for all the others.
 */
export function expanded(item: Item, span: Span): string {
  try {
    return asOccurrences(item, span)
  } catch (error) {
    if (error instanceof RingpostError) return item.text
    throw error
  }
}

function asOccurrences(item: Item, span: Span): string {
  const series = seriesOf(item)
  if (!partsOf(series).some(({ start }) => start)) return item.text
  const events: Component[] = []
  for (const { part, start, from, to, slot } of instancesOf(series, span, UTC)) {
    checkLimit('occurrences', events.length + 1, 'The number of occurrences')
    const at = (wall: number, like: Moment): Moment => ({
      wall,
      isDate: like.isDate,
      zone: like.zone && UTC,
    })
    const lines = part.component.lines.filter(
      (it) => !/^(RRULE|RDATE|EXDATE|DURATION)$/.test(nameOf(it) ?? ''),
    )
    const event = { ...part.component, lines }
    const set = (name: string, moment: Moment): void =>
      setLines(event, name, [momentLine(name, moment)])
    set('DTSTART', at(from, start))
    if (series.kind !== 'VJOURNAL') set(series.kind === 'VTODO' ? 'DUE' : 'DTEND', at(to, start))
    if (slot) set('RECURRENCE-ID', at(instantFor(slot, UTC), slot))
    events.push(event)
  }
  return serialize(calendarOf(events))
}

function hasComponent(among: Component[], filter: Filter, series: Series): boolean {
  const named = among.filter(({ name }) => name === filter.name)
  if (filter.absent) return named.length === 0
  const fitting = named.filter(
    (component) =>
      (filter.properties ?? []).every((it) => hasProperty(component, it)) &&
      (filter.components ?? []).every((it) => hasComponent(component.children, it, series)),
  )
  if (fitting.length === 0) return false
  return !filter.span || !KINDS.includes(filter.name) || occursIn(filter.span, series, fitting)
}

function occursIn(span: Span, series: Series, fitting: Component[]): boolean {
  const starts = partsOf(series).flatMap(({ start }) => start ?? [])
  if (starts.length === 0) return series.kind === 'VTODO'
  // A calendar has no zone of its own, so a whole day is found from every zone.
  const slack = starts.some(({ zone }) => !zone) ? ANY_ZONE : 0
  for (const { part } of instancesOf(
    series,
    { from: span.from - slack, to: span.to + slack },
    UTC,
  )) {
    if (fitting.includes(part.component)) return true
  }
  return false
}

function hasProperty(component: Component, filter: Filter): boolean {
  const properties = propertiesOf(component, filter.name)
  if (filter.absent) return properties.length === 0
  return properties.some(
    ({ line, values, parameters }) =>
      hasValue(values.map((it) => (typeof it === 'object' ? line : it)).join(), filter) &&
      (filter.parameters ?? []).every((test) => {
        const name = test.name.toLowerCase()
        if (!Object.hasOwn(parameters, name)) return test.absent === true
        return !test.absent && hasValue(String(parameters[name]), test)
      }),
  )
}

function hasValue(value: string, { text, span }: Filter): boolean {
  if (span) {
    const wall = parseWall(value)?.wall ?? Number.NaN
    return wall >= span.from && wall < span.to
  }
  if (!text) return true
  const fold = (it: string): string => (text.exactCase ? it : it.toLowerCase())
  return fold(value).includes(fold(text.contains)) !== text.negated
}

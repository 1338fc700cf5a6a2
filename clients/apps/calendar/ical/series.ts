import { RingpostError } from '#sdk'
import { unique } from '#shared/collections'
import { DAY } from '#shared/limits'
import { readZone } from '../time/read-zone.ts'
import { parseRule, type Rule } from '../time/rule.ts'
import { findZone, type Zone } from '../time/zone.ts'
import {
  type Component,
  linesOf,
  malformed,
  nameOf,
  parseCalendars,
  quote,
  textOf,
} from './component.ts'
import {
  type Length,
  lengthBetween,
  type Moment,
  type Period,
  parseLength,
  parseMoments,
} from './moment.ts'

export const KINDS = ['VEVENT', 'VTODO', 'VJOURNAL']

/** One VEVENT, VTODO or VJOURNAL. */
export interface Part {
  component: Component
  summary: string
  location: string
  description: string
  status: string
  /** Only an event must have one. */
  start?: Moment
  length: Length
  rules: Rule[]
  added: Period[]
  removed: Moment[]
  /** The occurrence that it stands in for, and whether it moves all later ones too. */
  replaces?: Moment & { onwards: boolean }
}

/** All that has one UID: an event, and those of its occurrences that were changed singly. */
export interface Series {
  calendar: Component
  uid: string
  kind: string
  /** Someone who was invited to single occurrences has only those. */
  master?: Part
  overrides: Part[]
  /** The zones that its times name. */
  zones: Map<string, Zone>
}

export function parseSeries(text: string): Series {
  const [calendar, another] = parseCalendars(text)
  if (!calendar || another) throw malformed('One event needs exactly one VCALENDAR')
  return readSeries(calendar)
}

/** Throws unless it is a calendar object that can be shown (RFC 4791 4.1). */
export function readSeries(calendar: Component): Series {
  const components = calendar.children.filter(({ name }) => KINDS.includes(name))
  const [uid, otherUid] = unique(components.map(uidOf))
  const [kind, otherKind] = unique(components.map(({ name }) => name))
  if (!kind) throw malformed('It holds no event, task or journal entry')
  if (!uid) throw malformed('It has no UID')
  if (otherUid !== undefined || otherKind) throw malformed('It holds more than one event')
  const zones = new Map<string, Zone>()
  const zoneFor = (tzid: string): Zone => {
    const zone = zones.get(tzid) ?? resolveZone(calendar, tzid)
    zones.set(tzid, zone)
    return zone
  }
  const parts = components.map((it) => readPart(it, zoneFor))
  const [master, otherMaster] = parts.filter(({ replaces }) => !replaces)
  if (otherMaster) throw malformed('It holds two events with one UID')
  return { calendar, uid, kind, master, overrides: parts.filter((it) => it.replaces), zones }
}

export function partsOf({ master, overrides }: Series): Part[] {
  return master ? [master, ...overrides] : overrides
}

export function earliestWall(series: Series): number {
  return partsOf(series).reduce(
    (least, { start }) => Math.min(least, start?.wall ?? least),
    Date.now(),
  )
}

export function uidOf(component: Component): string {
  return textOf(component, 'UID').trim()
}

export function definitionIn({ children }: Component, tzid: string): Component | undefined {
  return children.find((it) => it.name === 'VTIMEZONE' && textOf(it, 'TZID').trim() === tzid.trim())
}

function resolveZone(calendar: Component, tzid: string): Zone {
  const definition = definitionIn(calendar, tzid)
  const zone = (definition && readZone(definition)) ?? findZone(tzid.trim())
  if (zone) return zone
  throw malformed(`The time zone ${quote(tzid)} is not known, and no VTIMEZONE defines it`)
}

function readPart(component: Component, zoneFor: (tzid: string) => Zone): Part {
  const stray = component.lines.find((line) => !nameOf(line))
  if (stray) throw malformed(`The line ${quote(stray)} is not a property`)
  if (linesOf(component, 'EXRULE').length > 0) {
    throw new RingpostError('unsupported_format', 'It has an EXRULE, which is obsolete')
  }
  // Some programs write a property with no value where they mean none.
  const filled = (name: string): string[] =>
    linesOf(component, name).filter((line) => !line.trimEnd().endsWith(':'))
  const moments = (name: string): Period[] =>
    filled(name).flatMap((line) => parseMoments(line, zoneFor))
  const [replaces] = moments('RECURRENCE-ID')
  const [end] = [...moments('DTEND'), ...moments('DUE')]
  const start = moments('DTSTART')[0] ?? replaces ?? (component.name === 'VTODO' ? end : undefined)
  if (!start && component.name === 'VEVENT') throw malformed('It has no DTSTART')
  const [duration] = filled('DURATION').map((line) => parseLength(line.replace(/^.*:/, '')))
  const length = (start && end ? lengthBetween(start, end) : duration) ?? { nominal: 0, exact: 0 }
  const onwards = /;RANGE=THISANDFUTURE/i.test(filled('RECURRENCE-ID').join())
  return {
    component,
    summary: textOf(component, 'SUMMARY'),
    location: textOf(component, 'LOCATION'),
    description: textOf(component, 'DESCRIPTION'),
    status: textOf(component, 'STATUS').trim().toLowerCase(),
    start,
    length: start?.isDate ? wholeDays(length) : length,
    rules: filled('RRULE').map(parseRule),
    added: moments('RDATE'),
    removed: moments('EXDATE'),
    replaces: replaces && { ...replaces, onwards },
  }
}

function wholeDays({ nominal, exact }: Length): Length {
  return { nominal: Math.max(1, Math.ceil((nominal + exact) / DAY)) * DAY, exact: 0 }
}

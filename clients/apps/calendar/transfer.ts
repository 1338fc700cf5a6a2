/** Whole `.ics` files, which hold many events, to and from single ones. */
import { groupBy } from '#shared/collections'
import { messageOf } from '#shared/errors'
import { DAY } from '#shared/limits'
import { checkSize, etagOf } from './calendar-log.ts'
import {
  type Component,
  calendarOf,
  linesOf,
  malformed,
  nameOf,
  parseCalendars,
  quote,
  serialize,
  setLines,
  textLines,
  textOf,
} from './ical/component.ts'
import {
  definitionIn,
  earliestWall,
  KINDS,
  partsOf,
  readSeries,
  type Series,
  uidOf,
} from './ical/series.ts'
import { inTermsOf } from './time/instances.ts'
import { readZone } from './time/read-zone.ts'
import { writeZone } from './time/write-zone.ts'
import type { Zone } from './time/zone.ts'

export interface Incoming {
  series: Series
  text: string
}

/** Two definitions of a zone are one if they agree for this long, from the start and from now. */
const COMPARED_DAYS = 380

/** The events of a file, and why any of them can't be taken. */
export function splitFile(text: string): { events: Incoming[]; problems: string[] } {
  const events: Incoming[] = []
  const problems: string[] = []
  const report = (component: Component, error: unknown): void => {
    const [label = component.name] = ['SUMMARY', 'UID'].flatMap((it) => linesOf(component, it))
    problems.push(`${quote(label.replace(/^[^:]*:/, ''))}: ${messageOf(error)}`)
  }
  const found = parseCalendars(text.toWellFormed()).flatMap((calendar) => {
    const { children } = calendar
    const zones = children.filter(({ name }) => name === 'VTIMEZONE')
    return children
      .filter(({ name }) => KINDS.includes(name))
      .flatMap((component) => {
        try {
          applyMethod(textOf(calendar, 'METHOD').trim().toUpperCase(), component)
          return [{ component, zones, uid: ensureUid(component) }]
        } catch (error) {
          report(component, error)
          return []
        }
      })
  })
  for (const [uid, group] of groupBy(found, ({ uid }) => uid)) {
    const components = group.map(({ component }) => component)
    const versions = groupBy(components, (it) => linesOf(it, 'RECURRENCE-ID').join())
    try {
      const event = assemble(
        [...versions.values()].map(newest),
        group.flatMap(({ zones }) => zones),
      )
      checkSize(uid, event.text)
      events.push(event)
    } catch (error) {
      report(components[0] as Component, error)
    }
  }
  return { events, problems }
}

/** What to store when a file has an event that is here already. Null leaves it as it is. */
export function reconcile(stored: Series, incoming: Incoming): string | null {
  const [ours, theirs] = [stored.master?.component, incoming.series.master?.component]
  if (ours && theirs && revisionOf(ours) > revisionOf(theirs)) return null
  const isNewSeries = theirs && (!ours || contentOf([ours]) !== contentOf([theirs]))
  const { series, text } = isNewSeries ? incoming : combine(stored, incoming.series)
  const sameZones = [...series.zones].every(([tzid, zone]) =>
    agree(zone, stored.zones.get(tzid), earliestWall(series)),
  )
  const sameEvents = contentOf(componentsOf(series)) === contentOf(componentsOf(stored))
  return sameZones && sameEvents ? null : text
}

/** Single occurrences, as invitations bring them, add to the series that is here. */
function combine(stored: Series, incoming: Series): Incoming {
  const start = stored.master?.start
  const versions = groupBy(
    [stored, incoming].flatMap(partsOf),
    ({ replaces }) => replaces && inTermsOf(start ?? replaces, replaces).wall,
  )
  return assemble(
    [...versions.values()].map((parts) => newest(parts.map(({ component }) => component))),
    [incoming, stored].flatMap(({ calendar }) => calendar.children),
  )
}

/** One file, with one definition of each zone. Where two of one name differ, one is renamed. */
export function joinFile(title: string, all: Series[]): string {
  const defined = new Map<string, { definition: Component; zone: Zone }>()
  // The oldest comes first, so that a definition written for it reaches back far enough.
  const byAge = all.toSorted((a, b) => earliestWall(a) - earliestWall(b))
  const events = byAge.flatMap((series) => {
    const since = earliestWall(series)
    const events = structuredClone(componentsOf(series))
    for (const [tzid, zone] of series.zones) {
      let name = tzid
      for (let n = 2; defined.has(name) && !agree(zone, defined.get(name)?.zone, since); n++) {
        name = `${tzid} (${n})`
      }
      if (name !== tzid) for (const event of events) renameZone(event, tzid, name)
      if (defined.has(name)) continue
      const own = definitionIn(series.calendar, tzid)
      const definition = own && readZone(own) ? { ...own } : writeZone(tzid, zone, since)
      if (name !== tzid) setLines(definition, 'TZID', textLines('TZID', name))
      defined.set(name, { definition, zone })
    }
    return events
  })
  const zones = [...defined.values()].map(({ definition }) => definition)
  return serialize(calendarOf([...zones, ...events], textLines('X-WR-CALNAME', title)))
}

/** A file may be a message about an event (RFC 5546 1.4), and only some of those hold the event. */
function applyMethod(method: string, component: Component): void {
  if (method === 'CANCEL') setLines(component, 'STATUS', ['STATUS:CANCELLED'])
  if (['ADD', 'COUNTER', 'DECLINECOUNTER', 'REFRESH', 'REPLY'].includes(method)) {
    throw malformed(`It is a message about an event (METHOD:${method}), not the event itself`)
  }
}

/** An event with no UID gets one from what it says, so that it is the same on every import. */
function ensureUid(component: Component): string {
  if (!uidOf(component)) setLines(component, 'UID', [`UID:${etagOf(contentOf([component]))}`])
  return uidOf(component)
}

function assemble(components: Component[], zones: Component[]): Incoming {
  const source = calendarOf(zones.filter(({ name }) => name === 'VTIMEZONE'))
  const series = readSeries(calendarOf([...source.children, ...components]))
  const used = [...series.zones.keys()].flatMap((tzid) => definitionIn(source, tzid) ?? [])
  const calendar = calendarOf([...used, ...components])
  return { series: { ...series, calendar }, text: serialize(calendar) }
}

/** Of several versions of one occurrence, the newest, or else the last. */
function newest(versions: Component[]): Component {
  return versions.reduce((best, next) => (revisionOf(next) >= revisionOf(best) ? next : best))
}

/** Text that sorts as the revisions do. */
function revisionOf(component: Component): string {
  const [sequence = '', modified] = ['SEQUENCE', 'LAST-MODIFIED'].map((it) =>
    textOf(component, it).trim(),
  )
  return `${sequence.padStart(10, '0')} ${modified}`
}

function componentsOf(series: Series): Component[] {
  return partsOf(series).map(({ component }) => component)
}

/** Without DTSTAMP, which many programs set to the time of the export. */
function contentOf(components: Component[]): string {
  const undated = components.map((it) => ({
    ...it,
    lines: it.lines.filter((line) => nameOf(line) !== 'DTSTAMP'),
  }))
  return undated.map(serialize).sort().join('')
}

function agree(one: Zone, other: Zone | undefined, since: number): boolean {
  if (one === other) return true
  for (let day = 0; day < COMPARED_DAYS; day++) {
    for (const at of [since + day * DAY, Date.now() + day * DAY]) {
      if (one.offsetAt(at) !== other?.offsetAt(at)) return false
    }
  }
  return true
}

function renameZone(event: Component, from: string, to: string): void {
  const rename = (whole: string, quoted?: string, bare?: string): string =>
    (quoted ?? bare) === from ? `;TZID="${to}"` : whole
  event.lines = event.lines.map((line) =>
    line.replace(/^(?:[^":]|"[^"]*")*/, (head) =>
      head.replace(/;TZID=(?:"([^"]*)"|([^;]*))/i, rename),
    ),
  )
}

import { RingpostError } from '#sdk'
import { compareText } from '#shared/collections'
import { hasCode, messageOf } from '#shared/errors'
import { checkLimit } from '#shared/limits'
import { nameOf } from '#shared/names'
import { type CalendarState, type Details, type Item, itemWith, stampOf } from './calendar-log.ts'
import { findOccurrence } from './editing.ts'
import { type EventFields, fieldsOf } from './event.ts'
import { malformed, quote } from './ical/component.ts'
import { parseSeries, partsOf, type Series } from './ical/series.ts'
import { instancesOf, type Span } from './time/instances.ts'
import { formatWall } from './time/wall.ts'
import { instantOf, wallAt, type Zone, zoneNamed } from './time/zone.ts'
import { joinFile } from './transfer.ts'

/** A date or time as text is read in `zone`. `to` is not included. */
export interface Range {
  from: string | number | Date
  to: string | number | Date
  /** The viewer's zone, by default this device's. Whole days and floating times are placed in it. */
  zone?: string
}

/** One time at which an event takes place. */
export interface Occurrence {
  uid: string
  /** Names this one within its series. An event that does not repeat has none. */
  occurrence?: string
  summary: string
  location: string
  description: string
  /** `confirmed`, `tentative` or ''. */
  status: string
  allDay: boolean
  /** Instants. `end` is not included. */
  start: number
  end: number
  /** The days that it touches in the viewer's zone, as `2026-03-09`. */
  firstDay: string
  lastDay: string
}

/** An event's fields, and which version of it they are from. */
export interface CalendarEvent extends Required<EventFields> {
  uid: string
  /** For `ifMatch`. */
  etag: string
  /** Who changed it last. It is verified. */
  author: string
}

/** Hears of an event that has to be left out, such as one whose rule takes too long to follow. */
export type OnProblem = (problem: RingpostError) => void

const parsed = new WeakMap<Item, Series>()

/** Read-only, since it is shared. */
export function seriesOf(item: Item): Series {
  const series = parsed.get(item) ?? parseSeries(item.text)
  parsed.set(item, series)
  return series
}

export function findItem(state: CalendarState, uid: string): Item {
  const item = itemWith(state, uid)
  if (item) return item
  throw new RingpostError('not_found', `There is no event with the UID ${quote(uid)}`)
}

/** A calendar at one moment. It never changes, and none of its methods needs the network. */
export class CalendarView {
  readonly details: Details
  /** Changes whenever the calendar does. */
  readonly token: string
  readonly #id: string
  readonly #state: CalendarState
  readonly #onProblem: OnProblem

  /** @internal */
  constructor(id: string, state: CalendarState, onProblem: OnProblem) {
    const { details, times, items, names, removed } = state
    this.details = details
    this.token = `${id}-${stampOf(state)}`
    this.#id = id
    this.#state = {
      ...state,
      times: [...times],
      items: new Map(items),
      names: new Map(names),
      removed: new Map(removed),
    }
    this.#onProblem = onProblem
  }

  /** By name. */
  get items(): ReadonlyMap<string, Item> {
    return this.#state.items
  }

  /** What takes place in a range, by start. Cancelled events are left out. */
  occurrences({ from, to, zone }: Range): Occurrence[] {
    const instant = (time: Range['from']): number =>
      typeof time === 'string' ? instantOf(time, zone) : Number(time)
    const [span, viewer] = [{ from: instant(from), to: instant(to) }, zoneNamed(zone)]
    if (!(span.from <= span.to)) throw malformed('The range ends before it starts')
    return this.#fromEach((series) => occurrencesOf(series, span, viewer)).sort(
      (a, b) => a.start - b.start || b.end - a.end || compareText(a.summary, b.summary),
    )
  }

  /** The fields of an event, or of one of its occurrences, as `update` takes them. */
  event(uid: string, { occurrence }: { occurrence?: string } = {}): CalendarEvent {
    const item = findItem(this.#state, uid)
    const series = seriesOf(item)
    const [first] = partsOf(series)
    const { part, start } = occurrence
      ? findOccurrence(series, occurrence)
      : { part: first, start: first?.start }
    if (series.kind !== 'VEVENT' || !part || !start)
      throw malformed(`${quote(uid)} is not an event`)
    return {
      uid,
      ...fieldsOf(part, start, part.length),
      etag: item.etag,
      author: nameOf(item.author),
    }
  }

  /** Null for a token that is not this calendar's, is very old, or was lost in a restore. */
  changesSince(token: string): { changed: Item[]; removed: string[] } | null {
    const since = Number(token.split('-')[1])
    const { items, removed } = this.#state
    const stamp = stampOf(this.#state, since)
    if (!stamp || token !== `${this.#id}-${stamp}`) return null
    return {
      changed: [...items.values()].filter((item) => item.version > since),
      removed: [...removed].filter(([, at]) => at > since).map(([name]) => name),
    }
  }

  /** The whole calendar as one `.ics` file. */
  export(): string {
    return joinFile(
      this.details.title,
      this.#fromEach((series) => [series]),
    )
  }

  /** Any writer can store anything, and one bad event must not hide the rest. */
  #fromEach<T>(use: (series: Series) => T[]): T[] {
    return [...this.items.values()].flatMap((item) => {
      try {
        return use(seriesOf(item))
      } catch (cause) {
        const code = hasCode(cause, 'limit_exceeded') ? cause.code : 'malformed'
        const message = `The event ${quote(item.uid)} is left out: ${messageOf(cause)}`
        this.#onProblem(new RingpostError(code, message, { cause }))
        return []
      }
    })
  }
}

function occurrencesOf(series: Series, span: Span, viewer: Zone): Occurrence[] {
  if (series.kind !== 'VEVENT') return []
  const dayOf = (instant: number): string => formatWall(wallAt(viewer, instant), true)
  const found: Occurrence[] = []
  for (const { part, start, from, to, slot } of instancesOf(series, span, viewer)) {
    const { summary, location, description, status } = part
    if (status === 'cancelled') continue
    checkLimit('occurrences', found.length + 1, 'The number of its occurrences')
    found.push({
      uid: series.uid,
      occurrence: slot && formatWall(slot.wall, slot.isDate),
      ...{ summary, location, description, status },
      allDay: start.isDate,
      start: from,
      end: to,
      firstDay: dayOf(from),
      lastDay: dayOf(Math.max(from, to - 1)),
    })
  }
  return found
}

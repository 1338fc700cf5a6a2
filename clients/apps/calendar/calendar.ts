import { type Log, newId, type Ringpost, RingpostError } from '#sdk'
import { inGroups } from '#shared/collections'
import { hasCode } from '#shared/errors'
import { limits } from '#shared/limits'
import {
  type CalendarState,
  type Change,
  COLOR,
  calendarLog,
  type Details,
  etagOf,
  type Item,
  itemWith,
  put,
  putByUid,
  stampOf,
} from './calendar-log.ts'
import { changeOccurrence, changeSeries, newEvent, removeOccurrence } from './editing.ts'
import type { EventFields } from './event.ts'
import { malformed, quote } from './ical/component.ts'
import { parseSeries, type Series } from './ical/series.ts'
import { type Incoming, reconcile, splitFile } from './transfer.ts'
import { CalendarView, findItem, seriesOf } from './view.ts'

/** For `update` and `remove`. */
export interface EditOptions {
  /** One occurrence, as `Occurrence` names it, rather than the whole series. */
  occurrence?: string
  /** The `etag` of the version that the user saw. If it has changed, the call fails as `conflict`. */
  ifMatch?: string
}

/** Sees what is stored under a name at the very moment of a write, and throws to prevent it. */
export type Precondition = (current: Item | undefined) => void

/** What became of the events in a file. */
export interface ImportResult {
  added: number
  updated: number
  /** Here already, in the same or a newer version. */
  unchanged: number
  /** One for each event that was left out. */
  problems: string[]
}

/** Each group is one write, even if every character takes three bytes. */
const IMPORT_GROUP = { count: 2000, weight: limits.recordBytes }

/** Every change is one transaction, so two people who edit at once never undo each other unseen. */
export class Calendar {
  /** In full, as `alice@example.com/team`. */
  readonly name: string
  readonly owner: string
  readonly #ringpost: Ringpost
  readonly #space: string
  #view: CalendarView | undefined

  /** @internal */
  constructor(name: string, ringpost: Ringpost, space: string) {
    this.name = name
    this.owner = name.replace(/\/.*/, '')
    this.#space = space
    this.#ringpost = ringpost
  }

  /** With `orCached`, an outage gives what this device has. */
  read({ orCached = false } = {}): Promise<CalendarView> {
    return this.#withLog(async (log) => {
      await log.read({ orCached })
      return this.#viewOf(log)
    })
  }

  /** Yields the calendar now, and again after each change by anyone. */
  async *watch(options: { signal?: AbortSignal } = {}): AsyncGenerator<CalendarView> {
    const log = await this.#log()
    for await (const _ of log.watch(options)) yield this.#viewOf(log)
  }

  /** Returns its UID. A call that is repeated with the same `uid` adds nothing. */
  async add(fields: EventFields, { uid = newId() } = {}): Promise<string> {
    const text = newEvent(uid, fields)
    if (parseSeries(text).uid !== uid) throw malformed(`${quote(uid)} can't be a UID`)
    await this.#change((state) => (state.names.has(uid) ? [] : [putByUid(state, uid, text)]))
    return uid
  }

  /** Changes the fields that are given, and keeps all else, such as reminders and attendees. */
  update(uid: string, changes: Partial<EventFields>, options: EditOptions = {}): Promise<void> {
    const { occurrence } = options
    return this.#edit(uid, options, ({ text }) => {
      const series = parseSeries(text)
      if (series.kind !== 'VEVENT') throw malformed(`${quote(uid)} is not an event`)
      if (occurrence === undefined) return changeSeries(series, changes)
      return changeOccurrence(series, occurrence, changes)
    })
  }

  remove(uid: string, options: EditOptions = {}): Promise<void> {
    const { occurrence } = options
    return this.#edit(uid, options, ({ text }) =>
      occurrence === undefined ? null : removeOccurrence(parseSeries(text), occurrence),
    )
  }

  /** Changes the details that are given. */
  async describe(details: Partial<Details>): Promise<void> {
    const given = Object.entries(details).filter(([, value]) => value !== undefined)
    checkDetails(details)
    if (given.length === 0) return
    await this.#change(() => [{ type: 'describe', details: Object.fromEntries(given) }])
  }

  /** Takes in the text of an `.ics` file. Doing so again, or after a failure, adds nothing twice. */
  async import(text: string): Promise<ImportResult> {
    const { events, problems } = splitFile(text)
    const result = { added: 0, updated: 0, unchanged: 0, problems }
    await this.#log()
    for (const group of inGroups(events, { ...IMPORT_GROUP, weigh: (it) => it.text.length })) {
      let outcomes: ('added' | 'updated' | 'unchanged')[] = []
      await this.#change((state) => {
        outcomes = []
        return group.flatMap((event) => {
          const stored = itemWith(state, event.series.uid)
          const next = stored ? merge(stored, event) : event.text
          outcomes.push(next === null ? 'unchanged' : stored ? 'updated' : 'added')
          return next === null ? [] : [putByUid(state, event.series.uid, next)]
        })
      })
      for (const outcome of outcomes) result[outcome]++
    }
    return result
  }

  /** Stores the iCalendar text of one event or task, exactly as it is, and returns its ETag. */
  async putItem(name: string, text: string, precondition?: Precondition): Promise<string> {
    const { uid } = parseSeries(text)
    const change = put(name, uid, text)
    await this.#change(({ items, names }) => {
      const current = items.get(name)
      precondition?.(current)
      // RFC 4791 5.3.2.1: a UID has one name, and a name keeps its UID.
      const holder = names.get(uid) ?? name
      if (holder !== name) {
        throw new RingpostError('already_exists', `The item ${quote(holder)} has that UID already`)
      }
      if (current && current.uid !== uid) {
        throw new RingpostError('already_exists', `The item ${quote(name)} has another UID`)
      }
      return current?.text === text ? [] : [change]
    })
    return etagOf(text)
  }

  removeItem(name: string, precondition?: Precondition): Promise<void> {
    return this.#change(({ items }) => {
      precondition?.(items.get(name))
      if (!items.has(name)) throw new RingpostError('not_found', `There is no item ${quote(name)}`)
      return [{ type: 'remove', name }]
    })
  }

  #edit(uid: string, { ifMatch }: EditOptions, edit: (item: Item) => string | null): Promise<void> {
    return this.#change((state) => {
      const item = findItem(state, uid)
      if (ifMatch !== undefined && ifMatch !== item.etag) {
        throw new RingpostError(
          'conflict',
          'The event has been changed meanwhile. Look at it again',
        )
      }
      const text = edit(item)
      return [text === null ? { type: 'remove', name: item.name } : put(item.name, uid, text)]
    })
  }

  #change(decide: (state: CalendarState) => Change[]): Promise<void> {
    return this.#withLog((log) => log.update(decide))
  }

  /** A calendar that was deleted and made anew has another log, which may not be known here yet. */
  async #withLog<T>(use: (log: Log<CalendarState, Change>) => Promise<T>): Promise<T> {
    const log = await this.#log()
    return use(log).catch(async (error: unknown) => {
      if (!hasCode(error, 'not_found')) throw error
      await this.#ringpost.spaces.settings(this.#space).catch(() => undefined)
      const current = await this.#log()
      if (current === log) throw error
      return use(current)
    })
  }

  #log(): Promise<Log<CalendarState, Change>> {
    const space = this.#ringpost.spaces.open(this.#space)
    return space.log('events/1', calendarLog).catch((cause: unknown) => {
      if (!hasCode(cause, 'not_found')) throw cause
      throw new RingpostError(cause.code, `There is no calendar ${this.name}`, { cause })
    })
  }

  #viewOf({ id, state }: Log<CalendarState, Change>): CalendarView {
    if (this.#view?.token !== `${id}-${stampOf(state)}`) {
      this.#view = new CalendarView(id, state, this.#ringpost.warn)
    }
    return this.#view
  }
}

export function checkDetails({ color }: Partial<Details>): void {
  if (color && !COLOR.test(color)) {
    throw malformed(`${quote(color)} is not a colour. Write it as #3366cc`)
  }
}

/** What can't be read is replaced. */
function merge(stored: Item, event: Incoming): string | null {
  let series: Series
  try {
    series = seriesOf(stored)
  } catch {
    return event.text
  }
  return reconcile(series, event)
}

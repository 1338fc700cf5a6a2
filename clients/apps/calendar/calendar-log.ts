import * as v from 'valibot'
import type { LogType, Loss, Mending } from '#sdk'
import { toUtf8 } from '#shared/bytes'
import { hashSync } from '#shared/hash'
import { checkLimit } from '#shared/limits'
import { Count } from '#shared/schema'
import { malformed, quote } from './ical/component.ts'

/** A program that is more changes behind than this is told to list the calendar afresh. */
const TIMES_KEPT = 4096

export const COLOR = /^(#([0-9a-f]{6}|[0-9a-f]{8}))?$/i

const ItemName = v.pipe(v.string(), v.regex(/^(?!\.\.?$)[^/\p{Cc}]{1,255}$/u))

const Details = v.object({
  title: v.string(),
  description: v.string(),
  /** As `#3366cc`. */
  color: v.pipe(v.string(), v.regex(COLOR)),
  /** Its place in a calendar program's list. */
  order: v.string(),
})
/** How a calendar is shown. */
export type Details = v.InferOutput<typeof Details>

const Content = v.object({ name: ItemName, uid: v.string(), text: v.string() })

const Change = v.variant('type', [
  v.object({ type: v.literal('put'), ...Content.entries }),
  v.object({ type: v.literal('remove'), name: ItemName }),
  v.object({ type: v.literal('describe'), details: v.partial(Details) }),
])
export type Change = v.InferOutput<typeof Change>

const Item = v.object({
  ...Content.entries,
  etag: v.string(),
  author: v.string(),
  time: Count,
  version: Count,
})

/** One event or task with all its occurrences, as iCalendar text. `author` wrote it last, at `time`. */
export type Item = v.InferOutput<typeof Item>

export interface CalendarState {
  details: Details
  /** How many changes there have been. */
  version: number
  /** When the latest were made. A restore gives out versions again, but not at the same times. */
  times: number[]
  /** By name. */
  items: Map<string, Item>
  /** By UID. */
  names: Map<string, string>
  /** The version at which each name was last removed, for programs that synchronise. */
  removed: Map<string, number>
}

const Saved = v.object({
  details: Details,
  version: Count,
  times: v.array(Count),
  removed: v.array(v.tuple([v.string(), Count])),
})

export const calendarLog: LogType<CalendarState, Change> = {
  record: Change,
  initial: () => ({
    details: { title: '', description: '', color: '', order: '' },
    version: 0,
    times: [],
    items: new Map(),
    names: new Map(),
    removed: new Map(),
  }),
  apply(state, change, { author, time }) {
    const version = ++state.version
    if (state.times.push(time) > TIMES_KEPT) state.times.shift()
    if (change.type === 'describe') {
      state.details = { ...state.details, ...change.details }
      return
    }
    remove(state, change.name)
    if (change.type === 'remove') return
    const { name, uid, text } = change
    remove(state, state.names.get(uid) ?? name)
    add(state, { name, uid, text, etag: etagOf(text), author, time, version })
  },
  save: ({ details, version, times, removed }) => ({
    details,
    version,
    times,
    removed: [...removed],
  }),
  load(saved) {
    const { removed, ...rest } = v.parse(Saved, saved)
    return { ...calendarLog.initial(), ...rest, removed: new Map(removed) }
  },
  bulk: {
    item: Item,
    count: ({ items }) => items.size,
    items: ({ items }) => items.values(),
    restore: add,
  },
  afterRestore: { mend: async (loss) => (now) => lostChanges(loss, now.state) },
}

/** Names a version, such that no other history of the calendar has the same name. */
export function stampOf({ version, times }: CalendarState, at = version): string | undefined {
  const time = at === 0 ? 0 : times[times.length - 1 - (version - at)]
  return time === undefined ? undefined : `${at}-${time}`
}

/** The account's own events, unless someone has a later version there. Nothing is deleted. */
function lostChanges(
  { held, account, putBack }: Loss<CalendarState>,
  state: CalendarState,
): ReturnType<Mending<CalendarState, Change>> {
  return [...held.items.values()]
    .filter(({ uid, etag, author, time }) => {
      const stored = itemWith(state, uid)
      const isNewer = !stored || (stored.time < time && stored.etag !== etag)
      return putBack && author === account && isNewer
    })
    .map(({ name, uid, text }) => ({
      record:
        state.names.has(uid) || state.items.has(name)
          ? putByUid(state, uid, text)
          : put(name, uid, text),
    }))
}

export function itemWith({ items, names }: CalendarState, uid: string): Item | undefined {
  return items.get(names.get(uid) ?? '')
}

export function etagOf(text: string): string {
  return hashSync(toUtf8(text)).slice(0, 32)
}

export function put(name: string, uid: string, text: string): Change {
  if (!v.is(ItemName, name)) throw malformed(`${quote(name)} can't be the name of an item`)
  checkSize(uid, text)
  return { type: 'put', name, uid, text }
}

export function checkSize(uid: string, text: string): void {
  checkLimit('calendarItemBytes', toUtf8(text).length + toUtf8(uid).length, 'The event')
}

/** Stores an event under the name that it has, or under a free one. */
export function putByUid(state: CalendarState, uid: string, text: string): Change {
  let name = state.names.get(uid) ?? `${etagOf(uid)}.ics`
  while ((state.items.get(name)?.uid ?? uid) !== uid) name = `${etagOf(name)}.ics`
  return put(name, uid, text)
}

function add(state: CalendarState, item: Item): void {
  state.items.set(item.name, item)
  state.names.set(item.uid, item.name)
  state.removed.delete(item.name)
}

function remove(state: CalendarState, name: string): void {
  const item = state.items.get(name)
  if (!item) return
  state.items.delete(name)
  state.names.delete(item.uid)
  state.removed.set(name, state.version)
}

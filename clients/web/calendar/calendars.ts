/** The calendars that this account can read, kept current. */
import { signal } from '@preact/signals'
import {
  type Calendar,
  Calendars,
  type CalendarView,
  type Details,
  type Occurrence,
} from '#calendar'
import { ringpost } from '../client.ts'
import { plain } from '../format.ts'
import type { Kind } from '../spaces/kind.tsx'
import { partsOf } from '../spaces/names.ts'
import { LastSeen, patiently } from '../spaces/outages.ts'
import { hueOf } from '../ui/avatar.tsx'
import { addDays, addMonths, today } from './days.ts'

export const kind: Kind = { id: 'calendar', noun: 'calendar', icon: 'calendar', verb: 'edit' }

export const COLOURS = {
  Teal: '#14968a',
  Blue: '#3b76e0',
  Violet: '#8a5cd6',
  Pink: '#d6538f',
  Red: '#d9483b',
  Amber: '#d08a0e',
  Green: '#4c9a3c',
}

const HIDDEN_KEY = 'calendar/hidden'

export const calendars = new Calendars(ringpost)

/** What is kept of a calendar for when there is no network: the months around today. */
interface Saved {
  details: Details
  from: string
  to: string
  occurrences: Occurrence[]
}

export interface Followed {
  calendar: Calendar
  title: string
  colour: string
  canWrite: boolean
  view?: CalendarView
  saved?: Saved
  error?: unknown
}

export interface Entry extends Occurrence {
  source: Followed
}

/** By address. */
export const followed = signal<Record<string, Followed>>({})

/** The addresses of those that are left out of view in this browser. */
export const hidden = signal(localStorage.getItem(HIDDEN_KEY)?.split(' ') ?? [])

export function toggle(address: string): void {
  const others = hidden.value.filter((it) => it !== address)
  hidden.value = others.length < hidden.value.length ? others : [...others, address]
  localStorage.setItem(HIDDEN_KEY, hidden.value.join(' '))
}

export async function follow(address: string, signal: AbortSignal): Promise<void> {
  const calendar = calendars.open(address)
  const seen = new LastSeen<Saved>(`calendar/${address}`)
  const show = (state: Partial<Followed>): void => {
    const looks = looksOf(address, (state.view ?? state.saved)?.details)
    if (!signal.aborted)
      followed.value = {
        ...followed.peek(),
        [address]: { calendar, canWrite: false, ...looks, ...state },
      }
  }
  try {
    if (!followed.peek()[address]?.view) show({ saved: await seen.read() })
    const open = () => Promise.all([calendars.canWrite(address), calendar.read()])
    const [canWrite] = await patiently(open, signal)
    for await (const view of calendar.watch({ signal })) {
      show({ view, canWrite })
      const range = {
        from: addDays(addMonths(today(), -1), -7),
        to: addDays(addMonths(today(), 3), 7),
      }
      seen.keep({ details: view.details, ...range, occurrences: view.occurrences(range) })
    }
  } catch (error) {
    if (!signal.aborted) seen.forget()
    show({ error })
  }
}

/** Any writer sets these, so the colour is checked before it goes into a style. */
function looksOf(address: string, details?: Details): Pick<Followed, 'title' | 'colour'> {
  const palette = Object.values(COLOURS)
  const [chosen] = /^#[0-9a-f]{6}/i.exec(details?.color ?? '') ?? []
  return {
    title: plain(details?.title.trim() || partsOf(address).name),
    colour: chosen ?? palette[hueOf(address) % palette.length] ?? COLOURS.Teal,
  }
}

/** Whether all that takes place on these days is known. */
export function covers({ view, saved, error }: Followed, days: string[]): boolean {
  return !!view || !!error || (!!saved && days.every((it) => it >= saved.from && it < saved.to))
}

/** What takes place on each of some consecutive days, whole days first. */
export function entriesOn(days: string[], sources: Followed[]): Map<string, Entry[]> {
  const range = { from: days[0] ?? '', to: addDays(days.at(-1) ?? '', 1) }
  const entries = sources
    .flatMap((source) =>
      (source.view?.occurrences(range) ?? source.saved?.occurrences ?? []).map((it) => ({
        ...it,
        source,
      })),
    )
    .sort((a, b) => Number(b.allDay) - Number(a.allDay) || a.start - b.start)
  return new Map(
    days.map((day) => [day, entries.filter((it) => it.firstDay <= day && day <= it.lastDay)]),
  )
}

export function summaryOf({ summary }: Occurrence): string {
  return plain(summary) || '(no title)'
}

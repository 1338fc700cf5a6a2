/**
 * What the paths name:
 *
 *     /principal/                           the account
 *     /calendars/                           its calendars
 *     /calendars/team/                      one of its own
 *     /calendars/alice@example.com~team/    one of Alice's
 *     /calendars/team/NAME                  an event or a task
 */
import type { IncomingHttpHeaders } from 'node:http'
import type { Calendar, Calendars, CalendarView, Item } from '#calendar'
import { hasCode, RingpostError } from '#shared/errors'
import { unlessOutage } from '#shared/patience'
import { Refusal } from './reply.ts'

export const PRINCIPAL = '/principal/'
export const HOME = '/calendars/'
export const CALENDAR_TYPE = 'text/calendar; charset=utf-8'

export interface Account {
  /** Its full name. */
  user: string
  calendars: Calendars
}

export interface DavRequest extends Account {
  path: string
  headers: IncomingHttpHeaders
  body: string
}

type Fixed = { type: 'root' | 'principal' | 'home'; href: string }
export type CalendarPlace = { type: 'calendar'; href: string; calendar: Calendar }
export type ItemPlace = { type: 'item'; href: string; calendar: Calendar; name: string }

/** Where a path leads, whether or not anything is there. */
export type Place = Fixed | CalendarPlace | ItemPlace

export type CalendarResource = CalendarPlace & { view: CalendarView; writable(): Promise<boolean> }
export type ItemResource = { type: 'item'; href: string; item: Item; writable(): Promise<boolean> }
/** A calendar that is listed though it can't be read, since programs drop their copy of one that is not. */
type Unreadable = { type: 'unreadable'; href: string; calendar: Calendar }
export type Resource = Fixed | CalendarResource | ItemResource | Unreadable

/** `href` may be a whole URL. */
export function placeOf({ calendars }: Account, href: string): Place {
  const [top, segment, name, ...rest] = segmentsOf(href)
  if (top === undefined) return { type: 'root', href: '/' }
  if (segment === undefined && `/${top}/` === PRINCIPAL)
    return { type: 'principal', href: PRINCIPAL }
  if (`/${top}/` !== HOME || rest.length > 0) throw notFound()
  if (segment === undefined) return { type: 'home', href: HOME }
  const calendar = openCalendar(calendars, segment)
  const parent = `${HOME}${encode(segment)}/`
  if (name === undefined) return { type: 'calendar', href: parent, calendar }
  return { type: 'item', href: parent + encode(name), calendar, name }
}

export async function resourceAt(account: Account, place: Place): Promise<Resource> {
  if (place.type === 'calendar') return readCalendar(account, place)
  if (place.type !== 'item') return place
  const { href, calendar, name } = place
  const { view, writable } = await readCalendar(account, { type: 'calendar', href, calendar })
  const item = view.items.get(name)
  if (!item) throw notFound()
  return { type: 'item', href, item, writable }
}

export async function readCalendar(
  { calendars }: Account,
  place: CalendarPlace,
): Promise<CalendarResource> {
  let writable: Promise<boolean> | undefined
  const view = await place.calendar.read({ orCached: true })
  // A program that is told in an outage that it can't write may throw its waiting changes away.
  const mayWrite = async (): Promise<boolean> =>
    (await unlessOutage(calendars.canWrite(place.calendar.name))) ?? true
  return { ...place, view, writable: () => (writable ??= mayWrite()) }
}

export async function membersOf(account: Account, parent: Resource): Promise<Resource[]> {
  if (parent.type === 'calendar')
    return [...parent.view.items.values()].map((it) => itemIn(parent, it))
  if (parent.type === 'root') {
    return [
      { type: 'principal', href: PRINCIPAL },
      { type: 'home', href: HOME },
    ]
  }
  if (parent.type !== 'home') return []
  const calendars = await account.calendars.list({ orCached: true })
  return (await Promise.all(calendars.map((it) => listed(account, it)))).flat()
}

/** One calendar's fault must not hide the others. Whoever then asks for it is told of the fault. */
async function listed(account: Account, calendar: Calendar): Promise<Resource[]> {
  const segment = calendar.name
    .replace('/', '~')
    .slice(calendar.owner === account.user ? account.user.length + 1 : 0)
  const href = `${HOME}${encode(segment)}/`
  try {
    return [await readCalendar(account, { type: 'calendar', href, calendar })]
  } catch (error) {
    if (!(error instanceof RingpostError)) throw error
    const isAbsent = hasCode(error, 'awaiting_key', 'not_found', 'forbidden')
    return isAbsent ? [] : [{ type: 'unreadable', href, calendar }]
  }
}

export function itemIn(parent: CalendarResource, item: Item): ItemResource {
  return { type: 'item', href: hrefIn(parent, item.name), item, writable: parent.writable }
}

export function hrefIn({ href }: CalendarPlace, name: string): string {
  return href + encode(name)
}

export function notFound(): Refusal {
  return new Refusal(404, 'There is nothing at that address')
}

function segmentsOf(href: string): string[] {
  try {
    const path = href.trim().replace(/^https?:\/\/[^/]*|\?.*/gi, '')
    return path.split('/').filter(Boolean).map(decodeURIComponent)
  } catch {
    throw new Refusal(400, 'The address is wrongly encoded')
  }
}

function openCalendar(calendars: Calendars, segment: string): Calendar {
  try {
    return calendars.open(segment.replace('~', '/'))
  } catch {
    throw new Refusal(404, "That is not a calendar's name. Use up to 55 letters, digits and . _ -")
  }
}

function encode(segment: string): string {
  return encodeURIComponent(segment).replaceAll('%40', '@')
}

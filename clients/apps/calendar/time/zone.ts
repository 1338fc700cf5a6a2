import { findIana } from 'windows-iana'
import { DAY, HOUR, MINUTE, SECOND } from '#shared/limits'
import { Recent } from '#shared/recent'
import { malformed, quote } from '../ical/component.ts'
import { formatWall, parseWall, startOfDay } from './wall.ts'

export interface Zone {
  /** How far its clocks are ahead of UTC at an instant. */
  offsetAt(instant: number): number
}

export const UTC: Zone = { offsetAt: () => 0 }

const named = new Recent<string, Zone | null>(256)

export function wallAt(zone: Zone, instant: number): number {
  return instant + zone.offsetAt(instant)
}

/** A time that clocks show twice is the first, and one that they skip is read as if they had not. */
export function instantAt(zone: Zone, wall: number): number {
  const before = zone.offsetAt(wall - DAY)
  if (zone.offsetAt(wall - before) === before) return wall - before
  const after = zone.offsetAt(wall + DAY)
  return wall - (zone.offsetAt(wall - after) === after ? after : before)
}

export function deviceZone(): string {
  return new Intl.DateTimeFormat().resolvedOptions().timeZone ?? 'UTC'
}

/** By its IANA or Windows name, from the platform's own database. Null if there is none. */
export function findZone(name: string): Zone | null {
  const known = named.get(name)
  if (known !== undefined) return known
  // Older programs put a prefix before the name, as in /mozilla.org/20050126_1/Europe/Paris.
  const tails = name.startsWith('/') ? [-3, -2, -1].map((it) => name.split('/').slice(it)) : []
  const names = [name, ...tails.map((it) => it.join('/'))]
  const found = names.map(platformZone).find(Boolean)
  return named.set(name, found ?? platformZone(findIana(name, '001')[0] ?? ''))
}

export function zoneNamed(name = deviceZone()): Zone {
  const zone = findZone(name)
  if (zone) return zone
  throw malformed(`There is no time zone called ${quote(name)}. Use a name such as Europe/Paris`)
}

/** What clocks in a zone show at an instant, as `2026-03-09T09:00:00`. */
export function localTime(instant: number, zone?: string): string {
  return formatWall(wallAt(zoneNamed(zone), instant))
}

/** The instant of a date, or a date and time, in a zone. */
export function instantOf(local: string, zone?: string): number {
  const time = parseWall(local)
  if (!time) throw notATime(local)
  return time.isUtc ? time.wall : instantAt(zoneNamed(zone), time.wall)
}

export function notATime(text: string): Error {
  return malformed(`${quote(text)} is no date or time. Write 2026-03-09 or 2026-03-09T14:30`)
}

/** Reads `+0530`, `-07:00` or `+001932`. */
export function parseOffset(text: string): number | null {
  const [, sign, hours, minutes, seconds = 0] =
    /([+-])([01]\d|2[0-3]):?(\d\d)(?::?(\d\d))?$/.exec(text) ?? []
  const size = Number(hours) * HOUR + Number(minutes) * MINUTE + Number(seconds) * SECOND
  if (!sign) return null
  return sign === '-' ? 0 - size : size
}

function platformZone(timeZone: string): Zone | null {
  let format: Intl.DateTimeFormat
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' })
  } catch {
    return null
  }
  const ask = (instant: number): number => parseOffset(format.format(instant)) ?? 0
  // Asking is slow, and only a day on which the clocks change needs it more than once.
  const days = new Recent<number, number>(4096)
  const atMidnight = (day: number): number => days.get(day) ?? days.set(day, ask(day))
  return {
    offsetAt(instant) {
      const day = startOfDay(instant)
      const offset = atMidnight(day)
      return offset === atMidnight(day + DAY) ? offset : ask(instant)
    },
  }
}

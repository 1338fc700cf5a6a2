/** A wall time is what a clock shows, counted in milliseconds as though the clock were in UTC. */
import { DAY } from '#shared/limits'

/** The year 10000, which iCalendar can't write. */
export const END_OF_TIME = Date.UTC(10_000, 0)

export interface WallTime {
  wall: number
  isDate: boolean
  isUtc: boolean
}

const TIME = /^(\d{4})-?(\d\d)-?(\d\d)(?:[T ](\d\d):?(\d\d)(?::?(\d\d))?(Z)?)?$/i

/** Reads `20260309T090000Z`, `2026-03-09 09:00` or a date alone. Null if there is no such time. */
export function parseWall(text: string): WallTime | null {
  const [, year, month, day, hour, minute = '00', second = '00', utc] = TIME.exec(text.trim()) ?? []
  const leapless = second === '60' ? '59' : second
  const iso = `${year}-${month}-${day}T${hour ?? '00'}:${minute}:${leapless}`
  const wall = Date.parse(`${iso}Z`)
  if (Number.isNaN(wall) || formatWall(wall) !== iso) return null
  return { wall, isDate: hour === undefined, isUtc: utc !== undefined }
}

/** As `2026-03-09T09:00:00`, or `2026-03-09`. */
export function formatWall(wall: number, isDate = false): string {
  return new Date(wall).toISOString().slice(0, isDate ? 10 : 19)
}

/** As iCalendar writes it: `20260309T090000`. */
export function compactWall(wall: number, isDate = false): string {
  return formatWall(wall, isDate).replace(/[-:]/g, '')
}

export function startOfDay(wall: number): number {
  return Math.floor(wall / DAY) * DAY
}

export function timeOfDay(wall: number): number {
  return wall - startOfDay(wall)
}

export function yearOf(wall: number): number {
  return new Date(wall).getUTCFullYear()
}

/** `month` counts from 0, and may run over. Unlike `Date.UTC`, it takes the year 99 at its word. */
export function dateOf(year: number, month = 0, day = 1): number {
  return new Date(0).setUTCFullYear(year, month, day)
}

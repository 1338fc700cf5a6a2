import { DAY, MINUTE } from '#shared/limits'
import { withoutComments } from './header.ts'

const MAX_DATE_LENGTH = 256
const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ')
const MAIL_DATE =
  /\b(\d\d?)[\s-]+([a-z]{3})[a-z]*[\s-]+(\d{2,4})\s+(\d\d?)\s*:\s*(\d\d)(?:\s*:\s*(\d\d))?(.*)/
const ISO_DATE = /^\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:\d\d)$/
/** RFC 5322 4.3. Any other name, or none, counts as UTC, so that every device agrees. */
const ZONES = new Map(
  Object.entries({ edt: -4, est: -5, cdt: -5, cst: -6, mdt: -6, mst: -7, pdt: -7, pst: -8 }),
)

/** A Date field as milliseconds since 1970, or null if it names no such time. */
export function parseDate(value: string): number | null {
  const time = timeOf(tidy(value))
  return time >= 0 ? time : null
}

/** The value of a Date field. RFC 5322 4.3 makes `GMT` obsolete. */
export function formatDate(time: number | Date): string {
  return new Date(time).toUTCString().replace('GMT', '+0000')
}

/** The calendar day that a Date field names, in its own zone, as days since 1970. */
export function parseDay(value: string): number | null {
  const text = tidy(value)
  const zone = MAIL_DATE.exec(text.toLowerCase())?.[7] ?? text.slice(-6)
  const day = Math.floor((timeOf(text) + zoneMinutes(zone) * MINUTE) / DAY)
  return Number.isNaN(day) ? null : day
}

function tidy(value: string): string {
  return withoutComments(value.slice(0, MAX_DATE_LENGTH))
}

function timeOf(text: string): number {
  return ISO_DATE.test(text) ? Date.parse(text) : mailTime(text.toLowerCase())
}

function mailTime(text: string): number {
  const [, day, name = '', year, hour, minute, second = 0, rest = ''] = MAIL_DATE.exec(text) ?? []
  const month = MONTHS.indexOf(name)
  const midnight = new Date(Date.UTC(fullYear(Number(year)), month, Number(day)))
  const valid = midnight.getUTCMonth() === month && Number(hour) < 24 && Number(minute) < 60
  if (!valid) return Number.NaN
  const minutes = clockHour(Number(hour), rest) * 60 + Number(minute) - zoneMinutes(rest)
  return midnight.getTime() + (minutes * 60 + Number(second)) * 1000
}

function fullYear(year: number): number {
  if (year < 50) return year + 2000
  return year < 1000 ? year + 1900 : year
}

function clockHour(hour: number, rest: string): number {
  const half = /^\s*([ap])m\b/.exec(rest)?.[1]
  return half ? (hour % 12) + (half === 'p' ? 12 : 0) : hour
}

function zoneMinutes(rest: string): number {
  const [, sign, hours, minutes] = /([+-])(\d\d):?(\d\d)/.exec(rest) ?? []
  if (sign) return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes))
  return (ZONES.get(/[a-z]{3}/.exec(rest)?.[0] ?? '') ?? 0) * 60
}

import { DAY, MINUTE, SECOND } from '#shared/limits'
import { bad } from '../refusal.ts'
import type { Scanner } from './scanner.ts'

const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ')
const DATE = /^ ?(\d\d?)-([a-z]{3})-(\d{4})$/
const DATE_TIME = /^(.*) ([01]\d|2[0-3]):([0-5]\d):([0-5]\d|60) ([+-])(\d\d)([0-5]\d)$/
/** IMAP's years have four digits. */
const LAST_TIME = Date.UTC(10_000, 0) - 1

/** A date such as `1-Feb-1994`, as days since 1970. */
export function readDay(args: Scanner): number {
  return midnightOf(args.astring()) / DAY
}

/** As milliseconds since 1970. */
export function readDateTime(args: Scanner): number {
  const text = args.string()
  const [, date, hour, minute, second, sign, zoneHours, zoneMinutes] = DATE_TIME.exec(text) ?? []
  if (!date) throw bad(`"${text}" is not a time like "17-Jul-1996 02:44:25 -0700"`)
  const zone = (sign === '-' ? -1 : 1) * (Number(zoneHours) * 60 + Number(zoneMinutes))
  const minutes = Number(hour) * 60 + Number(minute) - zone
  return midnightOf(date) + minutes * MINUTE + Number(second) * SECOND
}

export function formatDateTime(time: number): string {
  const [, day, month, year, clock] = new Date(Math.min(time, LAST_TIME)).toUTCString().split(' ')
  return `"${day}-${month}-${year} ${clock} +0000"`
}

function midnightOf(text: string): number {
  const [, day, name = '', year] = DATE.exec(text.toLowerCase()) ?? []
  const month = MONTHS.indexOf(name)
  const date = new Date(0)
  date.setUTCFullYear(Number(year), month, Number(day))
  if (date.getUTCMonth() !== month) throw bad(`"${text}" is not a date like 1-Feb-1994`)
  return date.getTime()
}

/** Parsers for commander. What they refuse is a usage error. */
import { InvalidArgumentError } from 'commander'
import { DAY, HOUR, MINUTE, SECOND } from '#shared/limits'

const units: Record<string, number> = { s: SECOND, m: MINUTE, h: HOUR, d: DAY }

export function integer(min: number, max = Number.MAX_SAFE_INTEGER): (typed: string) => number {
  return (typed) => {
    const value = /^\d+$/.test(typed.trim()) ? Number(typed) : Number.NaN
    if (value >= min && value <= max) return value
    const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`
    throw new InvalidArgumentError(`Give a whole number ${range}.`)
  }
}

/** 0 asks for any free port. */
export const port = integer(0, 65535)

/** In milliseconds. */
export function duration(typed: string): number {
  const [, amount, unit = ''] = /^(\d{1,5}) ?([smhd])$/.exec(typed.trim().toLowerCase()) ?? []
  const milliseconds = Number(amount) * (units[unit] ?? 0)
  if (milliseconds > 0) return milliseconds
  throw new InvalidArgumentError('Give a time such as 90s, 30m, 12h or 7d.')
}

/** In bytes. */
export function size(typed: string): number {
  const pattern = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b?$/
  const [, amount, prefix = ' ', binary] = pattern.exec(typed.trim().toLowerCase()) ?? []
  const bytes = Math.round(Number(amount) * (binary ? 1024 : 1000) ** ' kmgt'.indexOf(prefix))
  if (Number.isSafeInteger(bytes)) return bytes
  throw new InvalidArgumentError('Give a size such as 5000, 500MB or 2GiB.')
}

/** For an option that may be repeated. */
export function each(typed: string, earlier: string[] = []): string[] {
  return [...earlier, typed]
}

/** For an option that may be repeated, and may list several values with commas between. */
export function commaList(typed: string, earlier: string[] = []): string[] {
  const values = typed.split(',').map((value) => value.trim())
  return [...earlier, ...values.filter(Boolean)]
}

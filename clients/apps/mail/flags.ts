import { RingpostError } from '#sdk'
import { limited, matching } from '#shared/schema'

const systemFlags = ['\\Seen', '\\Answered', '\\Flagged', '\\Deleted', '\\Draft']

/** An IMAP atom (RFC 3501, section 9). */
const KEYWORD = /^[!#$&'+-[^-z|}~]+$/

export const Flag = limited(matching(/^\\?[!#$&'+-[^-z|}~]+$/, 'a flag'), 'nameLength')

/** How the given flags combine with those that a message has. */
export type FlagMode = 'add' | 'remove' | 'replace'

/** Reads a flag as it was typed. System flags ignore letter case, and need their backslash. */
export function flagFrom(typed: string): string {
  const system = systemFlags.find((flag) => sameFlag(flag, typed))
  if (system || KEYWORD.test(typed)) return system ?? typed
  throw new RingpostError(
    'malformed',
    `${JSON.stringify(typed)} is not a flag. Use ${systemFlags.join(', ')} or a word`,
  )
}

/** Returns `flags` itself if nothing changes. */
export function changeFlags(flags: string[], mode: FlagMode, given: string[]): string[] {
  const kept = flags.filter(
    (flag) => mode === 'add' || includesFlag(given, flag) === (mode === 'replace'),
  )
  const result = [...kept]
  if (mode !== 'remove')
    for (const flag of given) if (!includesFlag(result, flag)) result.push(flag)
  return kept.length === flags.length && result.length === flags.length ? flags : result
}

function includesFlag(flags: string[], flag: string): boolean {
  return flags.some((other) => sameFlag(other, flag))
}

function sameFlag(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase()
}

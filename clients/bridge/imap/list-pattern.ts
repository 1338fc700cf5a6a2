import { imapLimits } from './limits.ts'
import { bad } from './refusal.ts'
import { canonicalName, decodeName, INBOX, SEPARATOR } from './wire/folder-name.ts'

/** Tests names against a pattern in which `*` matches anything, and `%` anything but `/`. */
export function patternTest(encoded: string): (name: string) => boolean {
  if (encoded.length > imapLimits.patternLength) throw bad('The pattern is too long')
  const pattern = canonicalName(decodeName(encoded) ?? encoded)
  return (name) => matches(name === INBOX ? pattern.toUpperCase() : pattern, name)
}

/** By table, since a regular expression can take exponential time over many wildcards. */
function matches(pattern: string, name: string): boolean {
  // Whether the pattern so far matches the first n characters of the name.
  const reached = new Uint8Array(name.length + 1).fill(1, 0, 1)
  for (const symbol of pattern.split('')) {
    if (symbol === '*' || symbol === '%') {
      for (let n = 0; n < name.length; n++) {
        if (reached[n] && (symbol === '*' || name[n] !== SEPARATOR)) reached[n + 1] = 1
      }
      continue
    }
    for (let n = name.length; n >= 0; n--) {
      reached[n] = reached[n - 1] && name[n - 1] === symbol ? 1 : 0
    }
    if (!reached.includes(1)) return false
  }
  return reached[name.length] === 1
}

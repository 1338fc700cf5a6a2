/** Folder names travel in modified UTF-7 (RFC 3501 5.1.3). */
import { no } from '../refusal.ts'
import { astring } from './format.ts'
import type { Scanner } from './scanner.ts'

export const INBOX = 'INBOX'
export const SEPARATOR = '/'

export function encodeName(name: string): string {
  return name.replace(/&|[^ -~]+/g, (run) => {
    if (run === '&') return '&-'
    const digits = Buffer.from(run, 'utf16le').swap16().toString('base64')
    return `&${digits.replace(/=+$/, '').replaceAll('/', ',')}-`
  })
}

/** Null unless `encodeName` would give back the same text, so that no name has two spellings. */
export function decodeName(text: string): string | null {
  const name = text.replace(/&([A-Za-z\d+,]*)-/g, (_, digits: string) => {
    const bytes = Buffer.from(digits.replaceAll(',', '/'), 'base64')
    return digits
      ? bytes
          .subarray(0, bytes.length & ~1)
          .swap16()
          .toString('utf16le')
      : '&'
  })
  return name.isWellFormed() && encodeName(name) === text ? name : null
}

/** The form that the store uses. */
export function canonicalName(name: string): string {
  return name.normalize('NFC').replace(/^inbox(?=\/|$)/i, INBOX)
}

export function readName(args: Scanner): string {
  return nameFrom(args.astring())
}

export function nameFrom(encoded: string): string {
  const name = decodeName(encoded)
  if (name === null) throw no('CANNOT', "The folder's name is not valid modified UTF-7")
  return canonicalName(name).replace(/\/$/, '')
}

/** For a command whose only argument is a folder. */
export function readOnlyName(args: Scanner): string {
  const name = readName(args.space())
  args.end()
  return name
}

export function formatName(name: string): string {
  return astring(encodeName(name))
}

/** `a/b/c` has the parents `a` and `a/b`. */
export function parentsOf(name: string): string[] {
  return [...name.matchAll(/\//g)].map(({ index }) => name.slice(0, index))
}

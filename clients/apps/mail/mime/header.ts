import { toByteString } from './charset.ts'
import {
  type ByteRange,
  beforeLineBreak,
  isEmptyLine,
  isSpace,
  nextLine,
  skipByteOrderMark,
} from './lines.ts'

const COLON = 0x3a
/** Takes in a CR alone where it folds a line. */
export const LINE_BREAKS = /\r?\n|\r(?=[ \t])/g
const MAX_VALUE_BYTES = 16 * 1024

/** The range covers the name, every folded line and the last line break. */
export interface HeaderField extends ByteRange {
  /** In lower case. */
  name: string
  /** From after the colon to before the last line break, still folded. */
  value: ByteRange
}

/**
 * The fields from `start` to the first empty line or `end`. Lines that are not fields, such as an
 * mbox line, are passed over: real mail has them in the middle of good headers.
 */
export function* headerFields(
  raw: Uint8Array,
  start = 0,
  end = raw.length,
): Generator<HeaderField> {
  let line = skipByteOrderMark(raw, start)
  while (line < end && !isEmptyLine(raw, line)) {
    let next = nextLine(raw, line)
    while (next < end && isSpace(raw[next])) next = nextLine(raw, next)
    const field = fieldAt(raw, line, Math.min(next, end))
    if (field) yield field
    line = next
  }
}

function fieldAt(raw: Uint8Array, start: number, end: number): HeaderField | null {
  let nameEnd = start
  while (isNameByte(raw[nameEnd])) nameEnd++
  // RFC 5322 4.5: old mail may have space before the colon.
  let colon = nameEnd
  while (isSpace(raw[colon])) colon++
  if (nameEnd === start || raw[colon] !== COLON) return null
  const name = toByteString(raw.subarray(start, nameEnd)).toLowerCase()
  return { name, start, end, value: { start: colon + 1, end: beforeLineBreak(raw, end) } }
}

function isNameByte(byte = 0): boolean {
  return byte > 0x20 && byte < 0x7f && byte !== COLON
}

/** The first 16 KiB of the first field called `name`, unfolded. Empty if there is none. */
export function fieldText(
  raw: Uint8Array,
  fields: readonly HeaderField[],
  name: string,
  decode: (bytes: Uint8Array) => string = toByteString,
): string {
  const value = fields.find((field) => field.name === name)?.value
  if (!value) return ''
  let end = Math.min(value.end, value.start + MAX_VALUE_BYTES)
  // A cut inside a UTF-8 character would make the whole value look like a legacy charset.
  for (let back = 0; back < 3 && end < value.end && (raw[end] ?? 0) >> 6 === 0b10; back++) end--
  return decode(raw.subarray(value.start, end)).replace(LINE_BREAKS, '').trim()
}

/** Drops the comments of RFC 5322 3.2.2, which nest, and leaves quoted strings alone. */
export function withoutComments(text: string): string {
  if (!text.includes('(')) return text
  let kept = ''
  let depth = 0
  let quoted = false
  for (const [token] of text.matchAll(/\\.?|[()"]|[^\\()"]+/gs)) {
    if (token === '"' && depth === 0) quoted = !quoted
    if (token === '(' && !quoted) depth++
    else if (token === ')' && depth > 0) depth--
    else if (depth === 0) kept += token
  }
  return kept
}

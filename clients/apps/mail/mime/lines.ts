export const LF = 0x0a
export const CR = 0x0d

export type LineBreak = '\r\n' | '\n'

/** Offsets into the whole message. `end` is exclusive. */
export interface ByteRange {
  start: number
  end: number
}

export function bytesOf(raw: Uint8Array, range: ByteRange): Uint8Array {
  return raw.subarray(range.start, range.end)
}

/** The start of the line after the one that holds `offset`, or the end of `raw`. */
export function nextLine(raw: Uint8Array, offset: number): number {
  return raw.indexOf(LF, offset) + 1 || raw.length
}

/** Steps back over the one line break, if any, that ends at `offset`. */
export function beforeLineBreak(raw: Uint8Array, offset: number): number {
  if (raw[offset - 1] !== LF) return offset
  return raw[offset - 2] === CR ? offset - 2 : offset - 1
}

export function isEmptyLine(raw: Uint8Array, start: number): boolean {
  return raw[start] === LF || (raw[start] === CR && raw[start + 1] === LF)
}

export function isSpace(byte: number | undefined): boolean {
  return byte === 0x20 || byte === 0x09
}

export function isLineBreakByte(byte: number | undefined): boolean {
  return byte === CR || byte === LF
}

export function skipByteOrderMark(raw: Uint8Array, start = 0): number {
  const marked = raw[start] === 0xef && raw[start + 1] === 0xbb && raw[start + 2] === 0xbf
  return marked ? start + 3 : start
}

/** The line break that ends the first line. CRLF, the standard's, if there is none. */
export function lineBreakOf(raw: Uint8Array): LineBreak {
  const first = raw.indexOf(LF)
  return first < 0 || raw[first - 1] === CR ? '\r\n' : '\n'
}

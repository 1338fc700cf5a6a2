import { CR, isEmptyLine, isLineBreakByte, LF, nextLine } from './lines.ts'

/**
 * Mail from the classic Mac OS ends its lines in CR alone. This gives a copy with LF in their place,
 * in which every offset is the same. Any other mail is returned as it is.
 */
export function withLineFeeds(raw: Uint8Array): Uint8Array {
  if (!hasMacLines(raw)) return raw
  return Uint8Array.from(raw, (byte, at) => (byte === CR && raw[at + 1] !== LF ? LF : byte))
}

/** The empty line after the header decides, since trace lines in front of it have breaks of their own. */
function hasMacLines(raw: Uint8Array): boolean {
  if (!raw.includes(LF)) return raw.includes(CR)
  let end = 0
  while (end < raw.length && !isEmptyLine(raw, end)) end = nextLine(raw, end)
  const header = raw.subarray(0, end)
  for (let at = header.indexOf(CR); at >= 0; at = header.indexOf(CR, at + 1)) {
    if (raw[at + 1] === CR && !isLineBreakByte(raw[at + 2])) return true
  }
  return false
}

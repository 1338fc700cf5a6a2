/** At the start of a line, as even a lax reader sees one: after a lone CR or a byte-order mark. */
const LINE_START = String.raw`[\r\n](?:\xef\xbb\xbf)?`

/** The last word of each of our fields, and one of the same length to put in its place. */
const RENAMINGS: [RegExp, string][] = [
  [new RegExp(`(?<=${LINE_START}Ringpost-)Signer`, 'gi'), 'Claims'],
  [new RegExp(`(?<=${LINE_START}Ringpost-)Outside`, 'gi'), 'Claimed'],
  [new RegExp(`(?<=${LINE_START}Authentication-)Results`, 'gi'), 'Claimed'],
]

/**
 * For a message that starts with `trace`, our own lines. A mail program's filters would believe the
 * same fields further down, so those are renamed. The length stays the same.
 */
export function withOneTrace(message: Uint8Array, trace: string): Uint8Array {
  if (!trace) return message
  const bytes = Buffer.from(message.buffer, message.byteOffset, message.length)
  const ends = ['\n\n', '\n\r\n'].map((blank) => bytes.indexOf(blank)).filter((at) => at >= 0)
  // From the line break that ends the trace.
  const [start, end] = [Buffer.byteLength(trace) - 1, Math.min(bytes.length, ...ends)]
  const header = bytes.toString('latin1', start, end)
  const honest = RENAMINGS.reduce((text, [field, word]) => text.replace(field, word), header)
  if (honest === header) return message
  const renamed = Buffer.from(bytes)
  renamed.write(honest, start, 'latin1')
  return renamed
}

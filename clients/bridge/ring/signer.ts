/** At the start of a line, as even a lax reader sees one: after a lone CR or a byte-order mark. */
const SIGNER_FIELD = /(?<=[\r\n](?:\xef\xbb\xbf)?Ringpost-)Signer/gi

/**
 * For a delivered message, whose first line is our Ringpost-Signer. A mail program's filters would
 * believe any other, so those become Ringpost-Claims. The length stays the same.
 */
export function withOneSigner(delivered: Uint8Array): Uint8Array {
  const bytes = Buffer.from(delivered.buffer, delivered.byteOffset, delivered.length)
  const ends = ['\n\n', '\n\r\n'].map((blank) => bytes.indexOf(blank)).filter((at) => at >= 0)
  const header = bytes.toString('latin1', 0, Math.min(bytes.length, ...ends))
  const honest = header.replace(SIGNER_FIELD, 'Claims')
  if (honest === header) return delivered
  return Buffer.concat([Buffer.from(honest, 'latin1'), bytes.subarray(header.length)])
}

/**
 * IMAP can carry neither a bare LF nor a NUL (RFC 3501 2.2, 9), and stored mail may hold both. On
 * the wire a bare LF becomes CRLF, the form that signatures cover, and a NUL becomes 0x80, as in
 * Dovecot. Nothing else changes, and the stored bytes never do.
 */
import { CR, LF } from './lines.ts'

const NUL_STAND_IN = 0x80

/** The length of `toWire(raw)`. It is additive, unless a piece ends between a CR and its LF. */
export function wireSizeOf(raw: Uint8Array): number {
  let size = raw.length
  for (let at = raw.indexOf(LF); at >= 0; at = raw.indexOf(LF, at + 1)) {
    if (raw[at - 1] !== CR) size++
  }
  return size
}

/** Gives `raw` itself if it needs no change. Passing a `size` known already saves a pass. */
export function toWire(raw: Uint8Array, size = wireSizeOf(raw)): Uint8Array {
  if (size === raw.length && !raw.includes(0)) return raw
  const wire = new Uint8Array(wireSizeOf(raw))
  for (let from = 0, to = 0; from < raw.length; from++) {
    const byte = raw[from] || NUL_STAND_IN
    if (byte === LF && raw[from - 1] !== CR) wire[to++] = CR
    wire[to++] = byte
  }
  return wire
}

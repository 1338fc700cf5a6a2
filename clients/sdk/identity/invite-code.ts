import { base64urlnopad } from '@scure/base'
import * as v from 'valibot'
import { concatBytes, fromHex, toHex } from '#shared/bytes'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { hasCode, RingpostError } from '#shared/errors'
import { hashSync } from '#shared/hash'
import { Bytes, type Schema } from '#shared/schema'
import { Key } from '../crypto/derive.ts'
import { Organisation, ringUrl } from '../local/profile.ts'

const CHECK_BYTES = 4

/** All that a newcomer needs. The ring never sees `seed` or `secret`. */
export const InviteCode = v.object({
  organisation: Organisation,
  invite: Bytes,
  /** The private half of the invite's key. */
  seed: Key,
  secret: v.nullable(Key),
})
export type InviteCode = v.InferOutput<typeof InviteCode>

/** Text that people pass on by hand. The checksum catches a slip before anything is sent. */
export function formatCode(kind: string, value: object): string {
  const body = encodeVersioned(value)
  return `${kind}_${base64urlnopad.encode(concatBytes([body, fromHex(checksumOf(body))]))}`
}

export function parseCode<T extends { organisation: Organisation }>(
  kind: string,
  schema: Schema<T>,
  typed: string,
): T {
  const code = decodeCode(kind, schema, typed)
  return { ...code, organisation: { ...code.organisation, url: ringUrl(code.organisation.url) } }
}

function decodeCode<T>(kind: string, schema: Schema<T>, typed: string): T {
  // Mail programs and terminals wrap long lines, and people paste the quotes too.
  const code = typed.replace(/[\s\p{Cf}"'<>`“”‘’]/gu, '')
  try {
    if (!code.startsWith(`${kind}_`)) throw new Error(`It does not start with ${kind}_`)
    const bytes = base64urlnopad.decode(code.slice(kind.length + 1))
    const body = bytes.subarray(0, -CHECK_BYTES)
    if (toHex(bytes.subarray(-CHECK_BYTES)) !== checksumOf(body)) throw new Error('Wrong checksum')
    return decodeVersioned(schema, body, `the ${kind} code`)
  } catch (cause) {
    if (hasCode(cause, 'unsupported_format')) throw cause
    const message = `That is not a whole ${kind} code. Copy all of it, from "${kind}_" on`
    throw new RingpostError('invite_invalid', message, { cause })
  }
}

function checksumOf(body: Uint8Array): string {
  return hashSync(body).slice(0, 2 * CHECK_BYTES)
}

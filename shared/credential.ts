import { base64urlnopad } from '@scure/base'
import * as v from 'valibot'
import { Author } from './author.ts'
import { decodeVersioned, encodeVersioned } from './cbor.ts'
import { hasCode, RingpostError } from './errors.ts'
import { labelled } from './hash.ts'
import { bytesOfLength, Time } from './schema.ts'
import { SIGNATURE_BYTES } from './signature.ts'

export const CREDENTIAL_SCHEME = 'Ringpost '

/** Every answer carries the edge's clock here, so that a client can correct its own. */
export const TIME_HEADER = 'ringpost-time'

/** What the Authorization header of a signed request holds. */
const Credential = v.object({ by: Author, time: Time, signature: bytesOfLength(SIGNATURE_BYTES) })
export type Credential = v.InferOutput<typeof Credential>

export interface RequestFacts {
  authority: string
  method: string
  url: URL
  time: number
  by: Author
  bodyHash: string
}

export function requestSigningInput(facts: RequestFacts): Uint8Array {
  const { authority, method, url, time, by, bodyHash } = facts
  const parts = [authority, method, url.host, url.pathname, time, by.account ?? '', bodyHash]
  return labelled('signature/request', ...parts)
}

export function formatCredential(credential: Credential): string {
  return CREDENTIAL_SCHEME + base64urlnopad.encode(encodeVersioned(credential))
}

export function parseCredential(header: string | undefined): Credential {
  if (!header?.startsWith(CREDENTIAL_SCHEME)) {
    throw new RingpostError('unauthenticated', 'The request is not signed')
  }
  try {
    const bytes = base64urlnopad.decode(header.slice(CREDENTIAL_SCHEME.length))
    return decodeVersioned(Credential, bytes, 'the credential')
  } catch (cause) {
    if (hasCode(cause, 'unsupported_format')) throw cause
    throw new RingpostError('unauthenticated', 'The Authorization header is malformed', { cause })
  }
}

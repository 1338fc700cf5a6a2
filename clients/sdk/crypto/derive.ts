import { hkdf } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { randomBytes } from '#shared/bytes'
import { labelled } from '#shared/hash'
import { bytesOfLength } from '#shared/schema'
import type { Scope } from '#shared/signature'

export const KEY_BYTES = 32
export const Key = bytesOfLength(KEY_BYTES)

export function randomKey(): Uint8Array {
  return randomBytes(KEY_BYTES)
}

/** HKDF-SHA-256, giving an independent key for each scope. */
export function deriveKey(
  secret: Uint8Array,
  { label, authority, address }: Scope,
  salt?: Uint8Array,
  length = KEY_BYTES,
): Uint8Array {
  return hkdf(sha256, secret, salt, labelled(`key/${label}`, authority, address), length)
}

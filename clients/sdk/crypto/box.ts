/** Symmetric encryption. A box is a nonce, a key commitment, and padded XChaCha20-Poly1305. */
import { equalBytes, randomBytes } from '#shared/bytes'
import { RingpostError } from '#shared/errors'
import type { Scope } from '#shared/signature'
import { decrypted, encryptInPlace, TAG_BYTES } from './cipher.ts'
import { deriveKey, KEY_BYTES } from './derive.ts'
import { bucketFor, padInto, unpad } from './padding.ts'

export const NONCE_BYTES = 24
const HEADER_BYTES = NONCE_BYTES + KEY_BYTES
/** The least that a box adds to its content, the padding's end mark included. */
export const BOX_OVERHEAD = HEADER_BYTES + TAG_BYTES + 1

export function boxSize(contentBytes: number): number {
  return bucketFor(contentBytes + BOX_OVERHEAD)
}

/** Pass a `nonce` only with a key that never encrypts anything else. */
export function encrypt(
  key: Uint8Array,
  scope: Scope,
  content: Uint8Array,
  nonce: Uint8Array = randomBytes(NONCE_BYTES),
): Uint8Array {
  const { cipherKey, commitment } = keysFor(key, scope, nonce)
  const box = new Uint8Array(boxSize(content.length))
  box.set(nonce)
  box.set(commitment, NONCE_BYTES)
  padInto(box.subarray(HEADER_BYTES, -TAG_BYTES), content)
  encryptInPlace(cipherKey, nonce, box.subarray(HEADER_BYTES))
  return box
}

export function decrypt(key: Uint8Array, scope: Scope, box: Uint8Array): Uint8Array {
  try {
    const nonce = box.subarray(0, NONCE_BYTES)
    const { cipherKey, commitment } = keysFor(key, scope, nonce)
    // Poly1305 alone would let one ciphertext open differently under two keys.
    if (!equalBytes(commitment, box.subarray(NONCE_BYTES, HEADER_BYTES)))
      throw new Error('Wrong key')
    return unpad(decrypted(cipherKey, nonce, box.subarray(HEADER_BYTES)))
  } catch (cause) {
    throw undecryptable(scope, cause)
  }
}

export function undecryptable({ label }: Scope, cause: unknown): RingpostError {
  return new RingpostError('undecryptable', `The ${label} is damaged, or is for another key`, {
    cause,
  })
}

function keysFor(
  key: Uint8Array,
  scope: Scope,
  nonce: Uint8Array,
): { cipherKey: Uint8Array; commitment: Uint8Array } {
  const derived = deriveKey(key, scope, nonce, 2 * KEY_BYTES)
  return { cipherKey: derived.subarray(0, KEY_BYTES), commitment: derived.subarray(KEY_BYTES) }
}

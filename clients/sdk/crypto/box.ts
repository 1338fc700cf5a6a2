/** Symmetric encryption. A box is a nonce, a key commitment, and padded XChaCha20-Poly1305. */
import { xchacha20poly1305 } from '@noble/ciphers/chacha.js'
import { equalBytes, randomBytes } from '#shared/bytes'
import { RingpostError } from '#shared/errors'
import type { Scope } from '#shared/signature'
import { deriveKey, KEY_BYTES } from './derive.ts'
import { hasNativeCipher, natively } from './native-cipher.ts'
import { bucketFor, padInto, unpad } from './padding.ts'

export const NONCE_BYTES = 24
const HEADER_BYTES = NONCE_BYTES + KEY_BYTES
const TAG_BYTES = 16
/** Below this size, the cost of calling WebCrypto outweighs its speed. */
const NATIVE_FROM_BYTES = 64 * 1024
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
  const { box, cipherKey, padded } = startBox(key, scope, content, nonce)
  xchacha20poly1305(cipherKey, nonce).encrypt(padded, box.subarray(HEADER_BYTES))
  return box
}

/** The same box as `encrypt` gives, by the fastest means at hand. */
export async function encryptBulk(
  key: Uint8Array,
  scope: Scope,
  content: Uint8Array,
  nonce: Uint8Array = randomBytes(NONCE_BYTES),
): Promise<Uint8Array> {
  const native = content.length >= NATIVE_FROM_BYTES && (await hasNativeCipher())
  if (!native) return encrypt(key, scope, content, nonce)
  const { box, cipherKey, padded } = startBox(key, scope, content, nonce)
  box.set(await natively('encrypt', cipherKey, nonce, padded), HEADER_BYTES)
  return box
}

export function decrypt(key: Uint8Array, scope: Scope, box: Uint8Array): Uint8Array {
  try {
    const { cipherKey, nonce, ciphertext } = openHeader(key, scope, box)
    return unpad(xchacha20poly1305(cipherKey, nonce).decrypt(ciphertext))
  } catch (cause) {
    throw undecryptable(scope, cause)
  }
}

/** The same as `decrypt`, by the fastest means at hand. */
export async function decryptBulk(
  key: Uint8Array,
  scope: Scope,
  box: Uint8Array,
): Promise<Uint8Array> {
  if (box.length < NATIVE_FROM_BYTES || !(await hasNativeCipher())) return decrypt(key, scope, box)
  try {
    const { cipherKey, nonce, ciphertext } = openHeader(key, scope, box)
    return unpad(await natively('decrypt', cipherKey, nonce, ciphertext))
  } catch (cause) {
    throw undecryptable(scope, cause)
  }
}

function openHeader(
  key: Uint8Array,
  scope: Scope,
  box: Uint8Array,
): Record<'cipherKey' | 'nonce' | 'ciphertext', Uint8Array> {
  const nonce = box.subarray(0, NONCE_BYTES)
  const { cipherKey, commitment } = keysFor(key, scope, nonce)
  // Poly1305 alone would let one ciphertext open differently under two keys.
  if (!equalBytes(commitment, box.subarray(NONCE_BYTES, HEADER_BYTES))) throw new Error('Wrong key')
  return { cipherKey, nonce, ciphertext: box.subarray(HEADER_BYTES) }
}

export function undecryptable({ label }: Scope, cause: unknown): RingpostError {
  return new RingpostError('undecryptable', `The ${label} is damaged, or is for another key`, {
    cause,
  })
}

/** A box whose padded content has yet to be encrypted in place. */
function startBox(
  key: Uint8Array,
  scope: Scope,
  content: Uint8Array,
  nonce: Uint8Array,
): { box: Uint8Array; cipherKey: Uint8Array; padded: Uint8Array } {
  const { cipherKey, commitment } = keysFor(key, scope, nonce)
  const box = new Uint8Array(boxSize(content.length))
  box.set(nonce)
  box.set(commitment, NONCE_BYTES)
  return { box, cipherKey, padded: padInto(box.subarray(HEADER_BYTES, -TAG_BYTES), content) }
}

function keysFor(
  key: Uint8Array,
  scope: Scope,
  nonce: Uint8Array,
): { cipherKey: Uint8Array; commitment: Uint8Array } {
  const derived = deriveKey(key, scope, nonce, 2 * KEY_BYTES)
  return { cipherKey: derived.subarray(0, KEY_BYTES), commitment: derived.subarray(KEY_BYTES) }
}

/** XChaCha20-Poly1305, by the fastest means at hand. The bytes are the same either way. */
import { hchacha, xchacha20poly1305 } from '@noble/ciphers/chacha.js'
import { concatBytes, toUtf8 } from '#shared/bytes'
import { nodeCrypto } from '#shared/node-crypto'

export const TAG_BYTES = 16

const ALGORITHM = 'chacha20-poly1305'
const CONSTANT = toUtf8('expand 32-byte k')
/** Below this size, the cost of calling Node outweighs its speed. */
const NATIVE_FROM_BYTES = 8192

/** Some builds lack the cipher, as those of Electron do. */
const native = nodeCrypto?.getCiphers().includes(ALGORITHM) ? nodeCrypto : undefined

/** Encrypts all of `buffer` but its last `TAG_BYTES`, and puts the tag there. */
export function encryptInPlace(key: Uint8Array, nonce: Uint8Array, buffer: Uint8Array): void {
  const plain = buffer.subarray(0, -TAG_BYTES)
  if (!native || buffer.length < NATIVE_FROM_BYTES) {
    xchacha20poly1305(key, nonce).encrypt(plain, buffer)
    return
  }
  const cipher = native.createCipheriv(ALGORITHM, ...shortened(key, nonce))
  buffer.set(cipher.update(plain))
  cipher.final()
  buffer.set(cipher.getAuthTag(), plain.length)
}

/** Throws unless the tag matches. */
export function decrypted(key: Uint8Array, nonce: Uint8Array, sealed: Uint8Array): Uint8Array {
  if (!native || sealed.length < NATIVE_FROM_BYTES)
    return xchacha20poly1305(key, nonce).decrypt(sealed)
  const cipher = native.createDecipheriv(ALGORITHM, ...shortened(key, nonce))
  cipher.setAuthTag(sealed.subarray(-TAG_BYTES))
  const plain = cipher.update(sealed.subarray(0, -TAG_BYTES))
  cipher.final()
  // Not a Buffer, whose `slice` would not copy.
  return new Uint8Array(plain.buffer, plain.byteOffset, plain.length)
}

/** The key and nonce under which plain ChaCha20 is XChaCha20 (draft-irtf-cfrg-xchacha, section 2). */
function shortened(key: Uint8Array, nonce: Uint8Array): [key: Uint8Array, nonce: Uint8Array] {
  const subkey = new Uint32Array(8)
  hchacha(words(CONSTANT), words(key), words(nonce.subarray(0, 16)), subkey)
  return [new Uint8Array(subkey.buffer), concatBytes([new Uint8Array(4), nonce.subarray(16)])]
}

function words(bytes: Uint8Array): Uint32Array {
  return new Uint32Array(new Uint8Array(bytes).buffer)
}

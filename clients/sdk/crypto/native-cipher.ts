/**
 * XChaCha20-Poly1305 through WebCrypto, which is faster than JavaScript and leaves the thread free.
 * It is ChaCha20-Poly1305 under an HChaCha20 subkey (draft-irtf-cfrg-xchacha, section 2).
 */
import { hchacha, xchacha20poly1305 } from '@noble/ciphers/chacha.js'
import { concatBytes, equalBytes, randomBytes, toUtf8, unshared } from '#shared/bytes'
import { quietly } from './quietly.ts'

const ALGORITHM = 'ChaCha20-Poly1305'
const CONSTANT = toUtf8('expand 32-byte k')
/** The format is newer than the types of WebCrypto. */
const RAW_SECRET = 'raw-secret' as 'raw'

let available: Promise<boolean> | undefined

/** Whether this platform has the cipher, and gives the same bytes as the library. */
export function hasNativeCipher(): Promise<boolean> {
  available ??= quietly(async () => {
    const [key, nonce, sample] = [randomBytes(32), randomBytes(24), randomBytes(100)]
    const expected = xchacha20poly1305(key, nonce).encrypt(sample)
    return equalBytes(await natively('encrypt', key, nonce, sample), expected)
  }).catch(() => false)
  return available
}

export async function natively(
  direction: 'encrypt' | 'decrypt',
  key: Uint8Array,
  nonce: Uint8Array,
  input: Uint8Array,
): Promise<Uint8Array> {
  const subkey = new Uint32Array(8)
  hchacha(words(CONSTANT), words(key), words(nonce.subarray(0, 16)), subkey)
  const iv = unshared(concatBytes([new Uint8Array(4), nonce.subarray(16)]))
  const { subtle } = crypto
  const imported = await subtle.importKey(RAW_SECRET, subkey, ALGORITHM, false, [direction])
  const parameters = { name: ALGORITHM, iv }
  return new Uint8Array(await subtle[direction](parameters, imported, unshared(input)))
}

function words(bytes: Uint8Array): Uint32Array {
  return new Uint32Array(new Uint8Array(bytes).buffer)
}

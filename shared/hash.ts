import { sha256 } from '@noble/hashes/sha2.js'
import { toHex, unshared } from './bytes.ts'
import { encode } from './cbor.ts'
import { nodeCrypto } from './node-crypto.ts'

/** Below this size, the cost of calling WebCrypto outweighs its speed. */
const NATIVE_FROM_BYTES = 8192

/** SHA-256 in hex, for small input. */
export function hashSync(bytes: Uint8Array): string {
  return nodeCrypto ? nodeCrypto.hash('sha256', bytes) : toHex(sha256(bytes))
}

/** SHA-256 in hex, by the fastest means at hand. */
export async function hash(bytes: Uint8Array): Promise<string> {
  if (nodeCrypto || bytes.length < NATIVE_FROM_BYTES || !crypto.subtle) return hashSync(bytes)
  return toHex(new Uint8Array(await crypto.subtle.digest('SHA-256', unshared(bytes))))
}

/** Binds a label to what follows it, so that no two uses of a hash, key or signature collide. */
export function labelled(label: string, ...parts: (string | number)[]): Uint8Array {
  return encode([`ringpost/1/${label}`, ...parts])
}

export function labelledHash(label: string, ...parts: (string | number)[]): string {
  return hashSync(labelled(label, ...parts))
}

/** An id that anyone who knows the parts arrives at. */
export function derivedId(label: string, ...parts: (string | number)[]): string {
  return labelledHash(label, ...parts).slice(0, 32)
}

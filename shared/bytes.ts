import { bytesToHex, randomBytes } from '@noble/hashes/utils.js'

export { equalBytes } from '@noble/ciphers/utils.js'
export { bytesToHex as toHex, hexToBytes as fromHex, randomBytes } from '@noble/hashes/utils.js'

const encoder = new TextEncoder()
const decoder = new TextDecoder('utf-8', { fatal: false, ignoreBOM: true })

export function toUtf8(text: string): Uint8Array {
  return encoder.encode(text)
}

export function fromUtf8(bytes: Uint8Array): string {
  return decoder.decode(bytes)
}

export function totalLength(parts: readonly { length: number }[]): number {
  return parts.reduce((sum, part) => sum + part.length, 0)
}

export function concatBytes(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(totalLength(parts))
  let offset = 0
  for (const part of parts) {
    whole.set(part, offset)
    offset += part.length
  }
  return whole
}

/** 128 random bits in hex: unique without any coordination. */
export function randomId(): string {
  return bytesToHex(randomBytes(16))
}

/** Web APIs are typed to refuse shared memory, which Ringpost never uses. */
export function unshared(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  return bytes as Uint8Array<ArrayBuffer>
}

/**
 * Node's own SHA-256 and ChaCha20-Poly1305, where this runs on Node. They work on the caller's bytes.
 * WebCrypto there copies them, hands them to a thread and wipes them, which costs more than the work.
 */
import { onWorkers } from './platform.ts'

interface Cipher {
  update(input: Uint8Array): Uint8Array
  final(): Uint8Array
  getAuthTag(): Uint8Array
  setAuthTag(tag: Uint8Array): void
}

type CreateCipher = (algorithm: string, key: Uint8Array, nonce: Uint8Array) => Cipher

export interface NodeCrypto {
  hash(algorithm: 'sha256', bytes: Uint8Array): string
  getCiphers(): string[]
  createCipheriv: CreateCipher
  createDecipheriv: CreateCipher
}

const { process } = globalThis as { process?: { getBuiltinModule?(name: string): unknown } }

/** Workers imitate the module, but their WebCrypto has none of those costs. */
export const nodeCrypto = onWorkers
  ? undefined
  : (process?.getBuiltinModule?.('node:crypto') as NodeCrypto | undefined)

import { fromHex, unshared } from './bytes.ts'
import { decodeVersioned } from './cbor.ts'
import { RingpostError } from './errors.ts'
import { hash, labelled } from './hash.ts'
import { Recent } from './recent.ts'
import type { Schema } from './schema.ts'

export const SIGNATURE_BYTES = 64

/** What a signature or a derived key is for. It is worthless anywhere else. */
export interface Scope {
  label: string
  /** The authority's public key, which names the organisation. */
  authority: string
  address: string
}

/** An Ed25519 signature followed by the versioned CBOR that it covers, exactly as stored. */
export type Signed = Uint8Array

export function signingInput({ label, authority, address }: Scope, bodyHash: string): Uint8Array {
  return labelled(`signature/${label}`, authority, address, bodyHash)
}

/** Decodes the body. Nothing in it is to be believed until `checkSigned` has passed. */
export function readSigned<T>(schema: Schema<T>, signed: Signed, what: string): T {
  return decodeVersioned(schema, signed.subarray(SIGNATURE_BYTES), what, true)
}

export function hashBody(signed: Signed): Promise<string> {
  return hash(signed.subarray(SIGNATURE_BYTES))
}

/** Throws `bad_signature` unless `key` signed this for this scope. */
export async function checkSigned(
  signed: Signed,
  key: string,
  scope: Scope,
  bodyHash?: string,
): Promise<void> {
  const input = signingInput(scope, bodyHash ?? (await hashBody(signed)))
  if (!(await verify(key, signed.subarray(0, SIGNATURE_BYTES), input))) {
    throw new RingpostError('bad_signature', `The ${scope.label} does not match its signature`)
  }
}

type Verifier = (signature: Uint8Array, input: Uint8Array) => Promise<boolean>

const verifiers = new Recent<string, Verifier>(4096)

export async function verify(
  key: string,
  signature: Uint8Array,
  input: Uint8Array,
): Promise<boolean> {
  const verifier = verifiers.get(key) ?? verifiers.set(key, await verifierFor(fromHex(key)))
  // Implementations throw on some invalid points and lengths, and return false on others.
  return verifier(signature, input).catch(() => false)
}

async function verifierFor(key: Uint8Array): Promise<Verifier> {
  try {
    const native = await crypto.subtle.importKey('raw', unshared(key), 'Ed25519', false, ['verify'])
    return async (signature, input) =>
      crypto.subtle.verify('Ed25519', native, unshared(signature), unshared(input))
  } catch {
    // No WebCrypto, or one without Ed25519.
    const { ed25519 } = await import('./ed25519.ts')
    return async (signature, input) => ed25519.verify(signature, input, key, { zip215: false })
  }
}

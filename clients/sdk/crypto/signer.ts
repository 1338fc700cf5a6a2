import { ed25519 } from '@noble/curves/ed25519.js'
import { concatBytes, fromHex, toHex, unshared } from '#shared/bytes'
import { encodeVersioned } from '#shared/cbor'
import { hash } from '#shared/hash'
import { type Scope, type Signed, signingInput } from '#shared/signature'

/** The DER that makes a raw Ed25519 seed a PKCS #8 key (RFC 8410, section 7). */
const PKCS8_PREFIX = fromHex('302e020100300506032b657004220420')

type Sign = (input: Uint8Array) => Promise<Uint8Array>

/** An Ed25519 key pair. */
export class Signer {
  /** The public key, in hex. */
  readonly key: string
  readonly sign: Sign

  private constructor(key: string, sign: Sign) {
    this.key = key
    this.sign = sign
  }

  static async fromSeed(seed: Uint8Array): Promise<Signer> {
    return new Signer(toHex(ed25519.getPublicKey(seed)), await fastestSign(seed))
  }

  async signBody(scope: Scope, body: object): Promise<Signed> {
    const bytes = encodeVersioned(body)
    return concatBytes([await this.sign(signingInput(scope, await hash(bytes))), bytes])
  }
}

async function fastestSign(seed: Uint8Array): Promise<Sign> {
  try {
    const pkcs8 = unshared(concatBytes([PKCS8_PREFIX, seed]))
    const key = await crypto.subtle.importKey('pkcs8', pkcs8, 'Ed25519', false, ['sign'])
    return async (input) =>
      new Uint8Array(await crypto.subtle.sign('Ed25519', key, unshared(input)))
  } catch {
    // No WebCrypto, or one without Ed25519.
    return async (input) => ed25519.sign(input, seed)
  }
}

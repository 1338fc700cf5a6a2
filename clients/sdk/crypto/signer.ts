import { base64urlnopad } from '@scure/base'
import { concatBytes, fromHex, toHex, unshared } from '#shared/bytes'
import { encodeVersioned } from '#shared/cbor'
import { hash } from '#shared/hash'
import { type Scope, type Signed, signingInput } from '#shared/signature'

/** The DER that makes a raw Ed25519 seed a PKCS #8 key (RFC 8410, section 7). */
const PKCS8_PREFIX = fromHex('302e020100300506032b657004220420')

type Sign = (input: Uint8Array) => Promise<Uint8Array>

interface Pair {
  key: Uint8Array
  sign: Sign
}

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
    // There may be no WebCrypto, or one without Ed25519.
    const { key, sign } = await nativePair(seed).catch(() => libraryPair(seed))
    return new Signer(toHex(key), sign)
  }

  async signBody(scope: Scope, body: object): Promise<Signed> {
    const bytes = encodeVersioned(body)
    return concatBytes([await this.sign(signingInput(scope, await hash(bytes))), bytes])
  }
}

async function nativePair(seed: Uint8Array): Promise<Pair> {
  const { subtle } = crypto
  const pkcs8 = unshared(concatBytes([PKCS8_PREFIX, seed]))
  const secret = await subtle.importKey('pkcs8', pkcs8, 'Ed25519', true, ['sign'])
  // Exporting is WebCrypto's one way from a private key to its public half.
  const { x } = (await subtle.exportKey('jwk', secret)) as { x: string }
  return {
    key: base64urlnopad.decode(x),
    sign: async (input) => new Uint8Array(await subtle.sign('Ed25519', secret, unshared(input))),
  }
}

async function libraryPair(seed: Uint8Array): Promise<Pair> {
  const { ed25519 } = await import('#shared/ed25519')
  return { key: ed25519.getPublicKey(seed), sign: async (input) => ed25519.sign(input, seed) }
}

/** Encryption to a public key: HPKE with MLKEM768-X25519, HKDF-SHA-256 and ChaCha20-Poly1305. */
import type * as HPKE from 'hpke'
import { concatBytes } from '#shared/bytes'
import { labelled } from '#shared/hash'
import type { Scope } from '#shared/signature'
import { undecryptable } from './box.ts'
import { randomKey } from './derive.ts'
import { bucketFor, padInto, unpad } from './padding.ts'
import { quietly } from './quietly.ts'

const ENCAPSULATION_BYTES = 1120

type Parts = Pick<typeof HPKE, 'KEM_MLKEM768_X25519' | 'KDF_HKDF_SHA256' | 'AEAD_ChaCha20Poly1305'>

let chosen: Promise<HPKE.CipherSuite> | undefined

/** A key pair that things can be sealed to. */
export class Opener {
  readonly sealKey: Uint8Array
  readonly #pair: HPKE.KeyPair

  private constructor(sealKey: Uint8Array, pair: HPKE.KeyPair) {
    this.sealKey = sealKey
    this.#pair = pair
  }

  static async fromSeed(seed: Uint8Array): Promise<Opener> {
    const suite = await fastestSuite()
    const pair = await suite.DeriveKeyPair(seed)
    return new Opener(await suite.SerializePublicKey(pair.publicKey), pair)
  }

  async open(scope: Scope, sealed: Uint8Array): Promise<Uint8Array> {
    const suite = await fastestSuite()
    const encapsulation = sealed.subarray(0, ENCAPSULATION_BYTES)
    const ciphertext = sealed.subarray(ENCAPSULATION_BYTES)
    try {
      return unpad(
        await suite.Open(this.#pair, encapsulation, ciphertext, { info: infoFor(scope) }),
      )
    } catch (cause) {
      throw undecryptable(scope, cause)
    }
  }
}

/**
 * A key that is not a valid one is given nothing. That harms only whoever published it, where failing
 * would let them stop a list's mail, a change of a shared key, or their own removal.
 */
export async function seal(
  sealKey: Uint8Array,
  scope: Scope,
  content: Uint8Array,
): Promise<Uint8Array> {
  const suite = await fastestSuite()
  const padded = padInto(new Uint8Array(bucketFor(content.length + 1)), content)
  const sealTo = async (key: HPKE.Key): Promise<Uint8Array> => {
    const sealed = await suite.Seal(key, padded, { info: infoFor(scope) })
    return concatBytes([sealed.encapsulatedSecret, sealed.ciphertext])
  }
  try {
    return await sealTo(await suite.DeserializePublicKey(sealKey))
  } catch {
    // If the fault is not in the key, this throws too.
    await sealTo((await suite.DeriveKeyPair(randomKey())).publicKey)
    return new Uint8Array()
  }
}

function infoFor({ label, authority, address }: Scope): Uint8Array {
  return labelled(`seal/${label}`, authority, address)
}

/** WebCrypto where it has every part, and otherwise the same algorithms in JavaScript. */
function fastestSuite(): Promise<HPKE.CipherSuite> {
  // Loaded late, since reading what is already filed needs none of it.
  chosen ??= import('hpke').then((hpke) =>
    quietly(() => tried(suiteOf(hpke, hpke))).catch(async () =>
      suiteOf(hpke, await import('@panva/hpke-noble')),
    ),
  )
  // A browser may fail to fetch it in an outage.
  chosen.catch(() => {
    chosen = undefined
  })
  return chosen
}

async function tried(suite: HPKE.CipherSuite): Promise<HPKE.CipherSuite> {
  const pair = await suite.DeriveKeyPair(randomKey())
  const { encapsulatedSecret, ciphertext } = await suite.Seal(pair.publicKey, new Uint8Array())
  await suite.Open(pair, encapsulatedSecret, ciphertext)
  return suite
}

function suiteOf({ CipherSuite }: typeof HPKE, parts: Parts): HPKE.CipherSuite {
  return new CipherSuite(
    parts.KEM_MLKEM768_X25519,
    parts.KDF_HKDF_SHA256,
    parts.AEAD_ChaCha20Poly1305,
  )
}

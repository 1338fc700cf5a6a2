import type { Device } from '#shared/directory/change'
import { deriveKey } from '../crypto/derive.ts'
import { Opener } from '../crypto/sealing.ts'
import { Signer } from '../crypto/signer.ts'

/** The two keys of a device, a recovery phrase or a guest, which both come from one seed. */
export class KeyPair {
  readonly signer: Signer
  readonly #sealSeed: Uint8Array
  #opener: Opener | undefined

  private constructor(signer: Signer, sealSeed: Uint8Array) {
    this.signer = signer
    this.#sealSeed = sealSeed
  }

  static async fromSeed(
    kind: 'device' | 'recovery' | 'guest',
    seed: Uint8Array,
    authority: string,
    account: string,
  ): Promise<KeyPair> {
    const derive = (use: string): Uint8Array =>
      deriveKey(seed, { label: `${kind}/${use}`, authority, address: account })
    return new KeyPair(await Signer.fromSeed(derive('sign')), derive('open'))
  }

  /** Made on demand: most runs never unwrap a key. */
  async opener(): Promise<Opener> {
    this.#opener ??= await Opener.fromSeed(this.#sealSeed)
    return this.#opener
  }

  async publicKeys(): Promise<Pick<Device, 'key' | 'sealKey'>> {
    return { key: this.signer.key, sealKey: (await this.opener()).sealKey }
  }
}

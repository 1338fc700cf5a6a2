import * as v from 'valibot'
import { toHex } from '#shared/bytes'
import type { Directory } from '#shared/directory/directory'
import { hasDevice, type Person } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { nameOf } from '#shared/names'
import { Count } from '#shared/schema'
import { deriveKey } from '../crypto/derive.ts'
import type { Opener } from '../crypto/sealing.ts'
import type { Organisation } from '../local/profile.ts'
import type { Vault } from '../local/vault.ts'
import type { Voice } from '../transport.ts'
import { KeyPair } from './key-pair.ts'
import type { Self } from './self.ts'
import { Keyring, type Owner, openerFor, unlock } from './user-keys.ts'

/** Nothing is encrypted to a view of an entry that is older than this. */
export const FRESH_FOR_MS = 55 * SECOND

const STORAGE_KEY = 'identity'

/** Kept on the device, so that it can read its cache and fill its outbox with no network. */
const Known = v.object({ version: Count, keyring: Keyring })
type Known = v.InferOutput<typeof Known>

/** This device, and the keys of its account. */
export class Identity implements Owner, Self {
  readonly organisation: Organisation
  readonly authority: string
  readonly account: string
  readonly pair: KeyPair
  readonly #vault: Vault
  readonly #openers = new Map<number, Opener>()
  #known: Known

  private constructor(
    organisation: Organisation,
    account: string,
    pair: KeyPair,
    vault: Vault,
    known: Known,
  ) {
    this.organisation = organisation
    this.authority = organisation.authority
    this.account = account
    this.pair = pair
    this.#vault = vault
    this.#known = known
  }

  static async load(
    organisation: Organisation,
    { account, seed }: { account: string; seed: Uint8Array },
    vault: Vault,
  ): Promise<Identity> {
    const pair = await KeyPair.fromSeed('device', seed, organisation.authority, account)
    const known = (await vault.get(STORAGE_KEY, Known)) ?? {
      version: 0,
      keyring: { seeds: [], secret: null },
    }
    return new Identity(organisation, account, pair, vault, known)
  }

  get voice(): Voice {
    const { signer } = this.pair
    return { signer, by: { key: signer.key, account: this.account, version: this.#known.version } }
  }

  get keyring(): Keyring {
    return this.#known.keyring
  }

  /** Catches up with the account's entry, and with any new user key in it. */
  async refresh(directory: Directory, maxAge = FRESH_FOR_MS): Promise<Person> {
    const [person = null] = await directory.lookup([nameOf(this.account)], { maxAge })
    if (!hasDevice(person, this.account, this.pair.signer.key)) {
      throw new RingpostError(
        'unauthenticated',
        `This device has been removed from ${nameOf(this.account)}`,
      )
    }
    if (person.version <= this.#known.version) return person
    const keyring = await unlock(this.authority, person, this.pair, this.keyring)
    if (person.version > this.#known.version) {
      this.#known = { version: person.version, keyring }
      await this.#vault.set(STORAGE_KEY, this.#known)
    }
    return person
  }

  /** For an entry that a restore has taken down another path, with other versions and keys. */
  async startAfresh(directory: Directory): Promise<void> {
    this.#known = { version: 0, keyring: { seeds: [], secret: null } }
    this.#openers.clear()
    await this.#vault.set(STORAGE_KEY, this.#known)
    await this.refresh(directory, 0)
  }

  /** The seed of a user key, looking for newer ones if need be. */
  async seed(directory: Directory, index: number): Promise<Uint8Array> {
    if (index >= this.keyring.seeds.length) await this.refresh(directory, 0)
    const seed = this.keyring.seeds[index]
    if (seed) return seed
    throw new RingpostError('undecryptable', `This device was not given user key ${index}`)
  }

  async opener(directory: Directory, index: number): Promise<Opener> {
    const opener =
      this.#openers.get(index) ?? (await openerFor(this, await this.seed(directory, index)))
    this.#openers.set(index, opener)
    return opener
  }

  /** A label that all the account's devices arrive at, and that tells the edge nothing of `name`. */
  hiddenName(name: string): string {
    const [first] = this.keyring.seeds
    if (!first)
      throw new RingpostError('undecryptable', "This device lacks the account's first key")
    const scope = {
      label: 'hidden name',
      authority: this.authority,
      address: `${this.account} ${name}`,
    }
    return toHex(deriveKey(first, scope, undefined, 16))
  }
}

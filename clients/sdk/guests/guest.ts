import * as v from 'valibot'
import { RingpostError } from '#shared/errors'
import { type Grant, grantId, grantScope, readGrant } from '#shared/grant'
import { hashSync } from '#shared/hash'
import { Bytes } from '#shared/schema'
import { Key, randomKey } from '../crypto/derive.ts'
import type { Opener } from '../crypto/sealing.ts'
import { parseCode } from '../identity/invite-code.ts'
import { KeyPair } from '../identity/key-pair.ts'
import type { Self } from '../identity/self.ts'
import { findProfile, Organisation, saveProfile } from '../local/profile.ts'
import type { Storage } from '../local/storage.ts'
import type { Session } from '../session.ts'
import type { Voice } from '../transport.ts'

/** All that a guest needs. The ring never sees `seed`. */
export const GuestCode = v.object({ organisation: Organisation, grant: Bytes, seed: Key })
export type GuestCode = v.InferOutput<typeof GuestCode>

/** A guest as those who hand out keys know it. */
export const GuestKeys = v.object({ grant: Bytes, sealKey: Bytes })
export type GuestKeys = v.InferOutput<typeof GuestKeys>

/** A key with no account, which acts under a member's grant. */
export class Guest implements Self {
  readonly organisation: Organisation
  readonly account: string
  readonly grant: Grant
  readonly voice: Voice
  readonly keyring = { seeds: [], secret: null }
  readonly #pair: KeyPair

  private constructor({ organisation, grant }: GuestCode, pair: KeyPair) {
    this.organisation = organisation
    this.grant = readGrant(grant)
    this.account = this.grant.by.account ?? ''
    this.voice = { signer: pair.signer, by: { key: pair.signer.key, grant } }
    this.#pair = pair
  }

  static async load(code: GuestCode): Promise<Guest> {
    const giver = readGrant(code.grant).by.account ?? ''
    return new Guest(
      code,
      await KeyPair.fromSeed('guest', code.seed, code.organisation.authority, giver),
    )
  }

  opener(): Promise<Opener> {
    return this.#pair.opener()
  }

  /** A guest's keys never change. */
  async refresh(): Promise<void> {}
}

/** Makes a guest's keys and signs a grant for them. The ring is not told. */
export async function signGrant(
  { identity, directory }: Session,
  terms: Pick<Grant, 'prefix' | 'operations' | 'expires' | 'quota'>,
): Promise<{ code: GuestCode; grant: Grant; keys: GuestKeys }> {
  const { organisation, authority, account } = identity
  await identity.refresh(directory)
  const seed = randomKey()
  const { key, sealKey } = await (
    await KeyPair.fromSeed('guest', seed, authority, account)
  ).publicKeys()
  const { signer, by } = identity.voice
  const id = grantId(authority, account, key)
  const grant: Grant = { ...terms, id, key, sealKeyHash: hashSync(sealKey), by }
  const signed = await signer.signBody(grantScope(authority, account), grant)
  return {
    code: { organisation, grant: signed, seed },
    grant: readGrant(signed),
    keys: { grant: signed, sealKey },
  }
}

/** Sets a device up as a guest, with no network. A newer code may replace an older one. */
export async function acceptGrant(
  typedCode: string,
  { storage }: { storage: Storage },
): Promise<void> {
  const { organisation, ...guest } = parseCode('guest', GuestCode, typedCode)
  const found = await findProfile(storage)
  if (found && (!found.guest || found.organisation.authority !== organisation.authority)) {
    throw new RingpostError('already_exists', 'This device already has other keys. Use a new home')
  }
  await saveProfile(storage, { organisation, storageKey: found?.storageKey ?? randomKey(), guest })
}

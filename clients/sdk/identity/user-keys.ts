/** The user key: wrapped for each device and the phrase, and unlocking all the keys before it. */
import * as v from 'valibot'
import { equalBytes } from '#shared/bytes'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import type { Action, Device, UserKey } from '#shared/directory/change'
import { devicesAfter, type Person } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import type { Scope } from '#shared/signature'
import { decrypt, encrypt } from '../crypto/box.ts'
import { deriveKey, Key, randomKey } from '../crypto/derive.ts'
import { Opener, seal } from '../crypto/sealing.ts'
import type { KeyPair } from './key-pair.ts'

export const Keyring = v.object({
  /** The seed of each user key, oldest first. Null for one that a rogue device kept to itself. */
  seeds: v.array(v.nullable(Key)),
  /** The organisation's convergence secret, which a gateway is not given. */
  secret: v.nullable(Key),
})
export type Keyring = v.InferOutput<typeof Keyring>

export interface Owner {
  authority: string
  account: string
}

export type Rotation = Extract<Action, { type: 'rotate' }>

type Holder = Pick<Device, 'key' | 'sealKey'>

/** A fresh user key, to follow those in `older`. */
export async function newUserKey(
  owner: Owner,
  older: Keyring,
  holders: Holder[],
): Promise<UserKey> {
  const seed = randomKey()
  const wraps = holders.map(async (holder) => ({
    key: holder.key,
    sealed: await wrap(owner, seed, holder),
  }))
  return {
    sealKey: (await openerFor(owner, seed)).sealKey,
    wraps: await Promise.all(wraps),
    keyring: encrypt(seed, scope('keyring', owner), encodeVersioned(older)),
  }
}

/** The change that replaces a user key, wrapping the new one for the devices that remain. */
export async function rotation(
  authority: string,
  person: Person,
  keyring: Keyring,
  changes: Pick<Rotation, 'remove' | 'add' | 'recovery'>,
): Promise<Rotation> {
  const holders = [...devicesAfter(person, changes), changes.recovery ?? person.recovery]
  const userKey = await newUserKey({ authority, account: person.account }, keyring, holders)
  return { type: 'rotate', userKey, ...changes }
}

export function wrap(owner: Owner, seed: Uint8Array, { sealKey }: Holder): Promise<Uint8Array> {
  return seal(sealKey, scope('wrapped key', owner), seed)
}

export function openerFor(owner: Owner, seed: Uint8Array): Promise<Opener> {
  return Opener.fromSeed(deriveKey(seed, scope('user/open', owner)))
}

/** Every user key that `pair` can reach, directly or through a newer one, added to `known`. */
export async function unlock(
  authority: string,
  person: Person,
  pair: KeyPair,
  known: Keyring = { seeds: [], secret: null },
): Promise<Keyring> {
  const owner = { authority, account: person.account }
  const seeds = person.userKeys.map((_, index) => known.seeds[index] ?? null)
  let { secret } = known
  let listed: Keyring['seeds'] = []
  for (const [index, userKey] of [...person.userKeys.entries()].reverse()) {
    if (seeds[index]) continue
    const opened = await openUserKey(owner, userKey, pair, listed[index])
    if (!opened) continue
    seeds[index] = opened.seed
    listed = opened.older.seeds.map((seed, at) => seed ?? listed[at] ?? null)
    secret = opened.older.secret ?? secret
  }
  return { seeds, secret }
}

/** A seed counts only if it gives the public key that the entry lists. */
async function openUserKey(
  owner: Owner,
  { sealKey, wraps, keyring }: UserKey,
  pair: KeyPair,
  listed: Uint8Array | null | undefined,
): Promise<{ seed: Uint8Array; older: Keyring } | null> {
  const sealed = wraps.find(({ key }) => key === pair.signer.key)?.sealed
  const sources = [
    async () => sealed && (await pair.opener()).open(scope('wrapped key', owner), sealed),
    async () => listed,
  ]
  for (const source of sources) {
    try {
      const seed = await source()
      if (!seed || !equalBytes((await openerFor(owner, seed)).sealKey, sealKey)) continue
      const older = decodeVersioned(
        Keyring,
        decrypt(seed, scope('keyring', owner), keyring),
        'the keyring',
      )
      return { seed, older }
    } catch (error) {
      if (!(error instanceof RingpostError) || error.code === 'unsupported_format') throw error
    }
  }
  return null
}

function scope(label: string, { authority, account }: Owner): Scope {
  return { label, authority, address: account }
}

import * as v from 'valibot'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { RingpostError } from '#shared/errors'
import { Account, Domain } from '#shared/names'
import { originOf } from '#shared/ring-url'
import { Bytes, Hex256 } from '#shared/schema'
import { Key } from '../crypto/derive.ts'
import type { Storage } from './storage.ts'

const STORAGE_KEY = 'keys'

/** What a device must know of an organisation before it can trust anything from its ring. */
export const Organisation = v.object({
  url: v.pipe(v.string(), v.url()),
  /** The authority's public key. */
  authority: Hex256,
  /** The domain that the organisation was founded with. */
  domain: Domain,
})
export type Organisation = v.InferOutput<typeof Organisation>

// Loose, so that saving it again can't drop a key that a later release has added.
const Profile = v.looseObject({
  organisation: Organisation,
  storageKey: Key,
  /** Only on the admin's device. `secret` keys convergent encryption. */
  admin: v.optional(v.object({ seed: Key, secret: Key })),
  device: v.optional(v.object({ account: Account, seed: Key })),
  /** Saved before the ring hears of this device, so that a crash can't lose its keys. */
  joining: v.optional(v.object({ account: Account, seed: Key, entropy: v.optional(Key) })),
  guest: v.optional(v.object({ grant: Bytes, seed: Key })),
})
/** A device's secrets. */
export type Profile = v.InferOutput<typeof Profile>

export async function findProfile(storage: Storage): Promise<Profile | undefined> {
  const bytes = await storage.get(STORAGE_KEY)
  return bytes && decodeVersioned(Profile, bytes, "this device's key file")
}

export async function loadProfile(storage: Storage): Promise<Profile> {
  const profile = await findProfile(storage)
  if (profile?.device || profile?.admin || profile?.guest) return profile
  throw notEnrolled()
}

export function saveProfile(storage: Storage, profile: Profile): Promise<void> {
  return storage.set(STORAGE_KEY, encodeVersioned(profile))
}

export function notEnrolled(): RingpostError {
  return new RingpostError('not_enrolled', 'This device has no account. Join with an invite code')
}

export function ringUrl(typed: string): string {
  const origin = originOf(typed)
  if (origin) return origin
  throw new RingpostError(
    'malformed',
    `${JSON.stringify(typed)} is not a ring's address. Give https://HOST, or http:// on loopback`,
  )
}

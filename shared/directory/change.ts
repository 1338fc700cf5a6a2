/** The signed changes that a directory entry is made of. */

import * as v from 'valibot'
import { Author } from '../author.ts'
import { addressOf, type Locator } from '../head.ts'
import { Account, Domain, domainOf, Name } from '../names.ts'
import { Quota } from '../quota.ts'
import { PeerRing } from '../ring-url.ts'
import { Bytes, bytesOfLength, Count, Hex256, limited, matching, Time } from '../schema.ts'
import { readSigned, type Scope, SIGNATURE_BYTES, type Signed } from '../signature.ts'

/** An MLKEM768-X25519 public key. */
const SealKey = bytesOfLength(1216)

/** The entries, and versions of them, that give an author the right to do something. */
const Basis = limited(v.array(v.object({ name: Name, version: Count })), 'basisEntries')
export type Basis = v.InferOutput<typeof Basis>

/** A `gateway` carries Internet mail, so its signature vouches for nobody. */
export const Role = v.picklist(['member', 'gateway'])
export type Role = v.InferOutput<typeof Role>

/** Lets whoever holds the private half of `key` claim a name once. */
export const Invite = v.object({
  name: Name,
  generation: Count,
  role: Role,
  /** The domain that the organisation was founded with. */
  home: Domain,
  expires: Time,
  key: Hex256,
  by: Author,
  basis: Basis,
})
export type Invite = v.InferOutput<typeof Invite>

export const Device = v.object({
  key: Hex256,
  sealKey: SealKey,
  title: limited(v.string(), 'nameLength'),
})
export type Device = v.InferOutput<typeof Device>

const Recovery = v.object({
  key: Hex256,
  sealKey: SealKey,
  /** The recovery key's signature on the organisation, account and first keys. */
  proof: bytesOfLength(SIGNATURE_BYTES),
})
export type Recovery = v.InferOutput<typeof Recovery>

const UserKey = v.object({
  sealKey: SealKey,
  /** Its seed, sealed to each device and to the recovery key. */
  wraps: v.array(v.object({ key: Hex256, sealed: Bytes })),
  /** The older seeds and the organisation's secret, encrypted under this key. */
  keyring: Bytes,
})
export type UserKey = v.InferOutput<typeof UserKey>

/** An account in this organisation, or a mail address elsewhere. */
export const Member = v.union([
  Account,
  limited(matching(/^[^\s\p{C}#@<>,;"]+@[^\s\p{C}#@<>,;"]+$/u, 'a mail address'), 'nameLength'),
])

export const listNames = ['members', 'owners', 'friends'] as const
/** One of a group's three lists. */
export type ListName = (typeof listNames)[number]

const Members = v.array(Member)

const Action = v.variant('type', [
  v.object({
    type: v.literal('claim'),
    invite: Bytes,
    device: Device,
    recovery: Recovery,
    userKey: UserKey,
  }),
  v.object({ type: v.literal('add-device'), device: Device, wrap: Bytes }),
  /** Replaces the user key, leaving out the devices named, and perhaps the old recovery key. */
  v.object({
    type: v.literal('rotate'),
    userKey: UserKey,
    remove: v.array(Hex256),
    add: v.optional(Device),
    recovery: v.optional(Recovery),
  }),
  v.object({
    type: v.literal('create-group'),
    members: Members,
    owners: Members,
    friends: Members,
  }),
  v.object({ type: v.literal('edit'), list: v.picklist(listNames), add: Members, remove: Members }),
  v.object({ type: v.literal('create-alias'), target: Member }),
  /** In a registry's place: the domain is another organisation's. */
  v.object({ type: v.literal('create-peer'), ...PeerRing.entries }),
  v.object({
    type: v.literal('set-attribute'),
    key: limited(v.string(), 'nameLength'),
    value: v.nullable(limited(v.string(), 'attributeLength')),
  }),
  /** On a registry, it sets the default for the domain. */
  v.object({ type: v.literal('set-quota'), quota: v.nullable(Quota) }),
  v.object({ type: v.literal('suspend'), suspended: v.boolean() }),
  v.object({ type: v.literal('delete') }),
])
export type Action = v.InferOutput<typeof Action>

const ChangeBody = v.object({
  /** The entry's hash chain before this change, which fixes its place. */
  previous: Hex256,
  time: Time,
  by: Author,
  basis: Basis,
  action: Action,
})
export type ChangeBody = v.InferOutput<typeof ChangeBody>

export interface Change extends ChangeBody {
  signed: Signed
}

export function readChange(signed: Signed): Change {
  return { ...readSigned(ChangeBody, signed, 'the directory change'), signed }
}

export function readInvite(signed: Signed): Invite {
  return readSigned(Invite, signed, 'the invite')
}

export function entryLocator(name: string): Locator {
  return { owner: name, label: 'entry' }
}

export function entryScope(label: 'change' | 'invite', authority: string, name: string): Scope {
  return { label, authority, address: addressOf(authority, entryLocator(name)) }
}

/** The group whose members own a domain. Only the authority can create it. */
export function registryOf(nameOrAccount: string): string {
  return `registry@${domainOf(nameOrAccount)}`
}

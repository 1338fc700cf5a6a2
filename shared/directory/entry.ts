/** What a name stands for, worked out from its changes. */

import { hashSync } from '../hash.ts'
import { accountOf, nameOf } from '../names.ts'
import type { Quota } from '../quota.ts'
import type { PeerRing } from '../ring-url.ts'
import {
  type Action,
  type Change,
  type Device,
  type ListName,
  type Recovery,
  type Role,
  readInvite,
  type UserKey,
} from './change.ts'

/** A deletion stays in a group's deleted list for this many versions. */
const DELETIONS_KEPT_FOR = 256

interface Common {
  name: string
  /** Rises each time that the name is given out. */
  generation: number
  account: string
  /** The number of changes so far, over all generations. */
  version: number
  suspended: boolean
  quota: Quota | null
  attributes: Map<string, string>
  /** The newest version of each other entry that a change has relied on. */
  basis: Map<string, number>
}

export interface Person extends Common {
  type: 'person'
  role: Role
  /** The domain that the organisation was founded with. */
  home: string
  /** The hash of the claim that all the account's later keys descend from. */
  origin: string
  firstKeys: FirstKeys
  devices: Device[]
  recovery: Recovery
  /** Oldest first. Senders seal to the last. */
  userKeys: UserKey[]
}

/** The public keys in that claim. Every recovery key's proof covers them. */
export interface FirstKeys {
  device: Pick<Device, 'key' | 'sealKey'>
  recovery: Pick<Recovery, 'key' | 'sealKey'>
  userKey: Pick<UserKey, 'sealKey'>
}

/** Each name is stamped with the version of the group that added or deleted it. */
export interface StampedList {
  active: Map<string, number>
  deleted: Map<string, number>
}

export interface Group extends Common, Record<ListName, StampedList> {
  type: 'group'
}

export interface Alias extends Common {
  type: 'alias'
  target: string
}

export interface Peer extends Common, PeerRing {
  type: 'peer'
}

interface Deleted extends Common {
  type: 'deleted'
}

export type Entry = Person | Group | Alias | Peer | Deleted

export function replay(name: string, changes: readonly Change[]): Entry | null {
  return changes.reduce<Entry | null>((entry, change) => applyChange(name, entry, change), null)
}

/** Applies a change that has been checked. `entry` is used up. */
export function applyChange(name: string, entry: Entry | null, change: Change): Entry {
  const { action } = change
  const version = (entry?.version ?? 0) + 1
  const basis = entry?.basis ?? new Map<string, number>()
  for (const cited of citedBy(change)) basis.set(cited.name, cited.version)
  const fresh = (generation: number): Common => {
    const account = accountOf(name, generation)
    return {
      name,
      generation,
      account,
      version,
      basis,
      suspended: false,
      quota: null,
      attributes: new Map(),
    }
  }

  const generation = entry?.generation ?? 0
  if (action.type === 'delete') return { ...fresh(generation), type: 'deleted' }
  if (isCreation(action)) return created(fresh(generation + 1), action, change)
  if (!entry) throw new TypeError(`${name} has no entry to change`)
  entry.version = version
  amend(entry, action)
  return entry
}

type Creation = Extract<Action, { type: 'claim' | `create-${string}` }>

export function isCreation(action: Action): action is Creation {
  return action.type === 'claim' || action.type.startsWith('create-')
}

/** The basis of a change, with its author's own entry. */
export function citedBy({ by, basis }: Pick<Change, 'by' | 'basis'>): Change['basis'] {
  return by.account ? [...basis, { name: nameOf(by.account), version: by.version ?? 0 }] : basis
}

export function hasDevice(entry: Entry | null, account: string, key: string): entry is Person {
  return (
    entry?.type === 'person' &&
    entry.account === account &&
    entry.devices.some((device) => device.key === key)
  )
}

/** The devices that remain after a rotation. */
export function devicesAfter(person: Person, action: { remove: string[]; add?: Device }): Device[] {
  const kept = person.devices.filter(({ key }) => !action.remove.includes(key))
  return action.add ? [...kept, action.add] : kept
}

function created(common: Common, action: Creation, { signed }: Change): Entry {
  if (action.type === 'create-alias') return { ...common, type: 'alias', target: action.target }
  if (action.type === 'create-peer')
    return { ...common, type: 'peer', url: action.url, authority: action.authority }
  if (action.type === 'claim') {
    const { device, recovery, userKey, invite } = action
    const { role, home } = readInvite(invite)
    const keys = { firstKeys: action, devices: [device], recovery, userKeys: [userKey] }
    return { ...common, type: 'person', role, home, origin: hashSync(signed), ...keys }
  }
  const list = (names: string[]): StampedList => ({
    active: new Map(names.map((name) => [name, common.version])),
    deleted: new Map(),
  })
  const { members, owners, friends } = action
  return {
    ...common,
    type: 'group',
    members: list(members),
    owners: list(owners),
    friends: list(friends),
  }
}

function amend(entry: Entry, action: Action): void {
  if (action.type === 'suspend') entry.suspended = action.suspended
  else if (action.type === 'set-quota') entry.quota = action.quota
  else if (action.type === 'set-attribute') {
    if (action.value === null) entry.attributes.delete(action.key)
    else entry.attributes.set(action.key, action.value)
  } else if (action.type === 'edit' && entry.type === 'group') {
    edit(entry[action.list], action, entry.version)
  } else if (action.type === 'add-device' && entry.type === 'person') {
    const current = entry.userKeys.pop() as UserKey
    const wrap = { key: action.device.key, sealed: action.wrap }
    entry.userKeys.push({ ...current, wraps: [...current.wraps, wrap] })
    entry.devices.push(action.device)
  } else if (action.type === 'rotate' && entry.type === 'person') {
    entry.devices = devicesAfter(entry, action)
    entry.recovery = action.recovery ?? entry.recovery
    entry.userKeys.push(action.userKey)
  }
}

function edit(list: StampedList, names: { add: string[]; remove: string[] }, stamp: number): void {
  for (const name of names.remove) if (list.active.delete(name)) list.deleted.set(name, stamp)
  for (const name of names.add) {
    list.deleted.delete(name)
    list.active.set(name, stamp)
  }
  for (const [name, deletedAt] of list.deleted) {
    if (deletedAt > stamp - DELETIONS_KEPT_FOR) break
    list.deleted.delete(name)
  }
}

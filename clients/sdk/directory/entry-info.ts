import { inGroups } from '#shared/collections'
import type { Role } from '#shared/directory/change'
import type { Entry, Person, StampedList } from '#shared/directory/entry'
import { labelledHash } from '#shared/hash'
import { nameOf } from '#shared/names'
import type { Quota } from '#shared/quota'

/** A name in a group's list, with the version of the group that put it there or took it out. */
export interface Stamped {
  name: string
  stamp: number
}

/** A group's members, owners or friends. */
export interface GroupList {
  active: Stamped[]
  /** Recent removals. Old ones are purged. */
  deleted: Stamped[]
}

/** A directory entry, verified from the authority's key down. */
export type EntryInfo = {
  name: string
  /** The name and its generation, such as `alice@example.com#1`. */
  account: string
  /** Rises with every change. */
  version: number
  suspended: boolean
  quota: Quota | null
  attributes: ReadonlyMap<string, string>
} & (
  | { type: 'person'; role: Role; fingerprint: string }
  | { type: 'group'; members: GroupList; owners: GroupList; friends: GroupList }
  | { type: 'alias'; target: string }
  | { type: 'peer'; url: string; authority: string }
  | { type: 'deleted' }
)

export function infoOf(authority: string, entry: Entry): EntryInfo {
  const { name, account, version, suspended, quota } = entry
  const common = { name, account, version, suspended, quota, attributes: new Map(entry.attributes) }
  switch (entry.type) {
    case 'person':
      return {
        ...common,
        type: 'person',
        role: entry.role,
        fingerprint: fingerprintOf(authority, entry),
      }
    case 'group':
      return {
        ...common,
        type: 'group',
        members: listOf(entry.members),
        owners: listOf(entry.owners),
        friends: listOf(entry.friends),
      }
    case 'alias':
      return { ...common, type: 'alias', target: nameOf(entry.target) }
    case 'peer':
      return { ...common, type: 'peer', url: entry.url, authority: entry.authority }
    case 'deleted':
      return { ...common, type: 'deleted' }
  }
}

/** 160 bits that stay the same as devices come and go, and change if the name is issued again. */
function fingerprintOf(authority: string, { account, origin }: Person): string {
  const digits = labelledHash('fingerprint', authority, account, origin).slice(0, 40)
  return inGroups(digits, { count: 4 })
    .map((group) => group.join(''))
    .join(' ')
}

function listOf({ active, deleted }: StampedList): GroupList {
  const stamped = (names: Map<string, number>): Stamped[] =>
    [...names].map(([member, stamp]) => ({ name: nameOf(member), stamp }))
  return { active: stamped(active), deleted: stamped(deleted) }
}

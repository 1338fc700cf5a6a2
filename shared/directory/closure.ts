/** Who a list of names comes to, through nested groups and aliases, cycles and all. */
import { zip } from '../collections.ts'
import { nameOf } from '../names.ts'
import type { Action } from './change.ts'
import type { Directory, Freshness } from './directory.ts'
import type { Alias, Entry, Group, Person } from './entry.ts'
import type { Ledger } from './ledger.ts'

export interface Closure {
  people: Person[]
  groups: (Group | Alias)[]
  /** Addresses outside the organisation. */
  outside: string[]
  /** Accounts that have been deleted or suspended, and the group that lists each, if one does. */
  unreachable: { account: string; via: Group | Alias | null; suspended: boolean }[]
}

export type Lookup = Pick<Directory, 'lookup'>

export function isAccount(member: string): boolean {
  return member.includes('#')
}

export function membersOf(entry: Entry): string[] {
  if (entry.type === 'group') return [...entry.members.active.keys()]
  return entry.type === 'alias' ? [entry.target] : []
}

/** It takes one lookup for each level of nesting. */
export async function closureOf(
  directory: Lookup,
  members: readonly string[],
  freshness: Freshness,
): Promise<Closure> {
  const closure: Closure = { people: [], groups: [], outside: [], unreachable: [] }
  const reachedVia = new Map<string, Group | Alias | null>(members.map((it) => [it, null]))
  for (let level = [...reachedVia.keys()]; level.length > 0; ) {
    closure.outside.push(...level.filter((member) => !isAccount(member)))
    const accounts = level.filter(isAccount)
    level = []
    for (const [account, entry] of zip(
      accounts,
      await directory.lookup(accounts.map(nameOf), freshness),
    )) {
      const exists = entry?.account === account && entry.type !== 'deleted' && entry.type !== 'peer'
      if (!exists || entry.suspended) {
        closure.unreachable.push({
          account,
          via: reachedVia.get(account) ?? null,
          suspended: exists,
        })
      } else if (entry.type === 'person') closure.people.push(entry)
      else {
        closure.groups.push(entry)
        for (const member of membersOf(entry).filter((it) => !reachedVia.has(it))) {
          reachedVia.set(member, entry)
          level.push(member)
        }
      }
    }
  }
  return closure
}

/** Whether `account` is among `members` now. It looks no deeper than it has to. */
export function isAmong(
  directory: Directory,
  account: string,
  members: readonly string[],
  freshness: Freshness,
): Promise<boolean> {
  return reaches(directory, account, members, freshness, ({ entry }, member) => {
    return entry?.account === member && !entry.suspended ? membersOf(entry) : []
  })
}

/** Whether `account` is, or ever was, in one of the groups among `members`. */
export function wasAmong(
  directory: Directory,
  account: string,
  members: readonly string[],
  freshness: Freshness,
): Promise<boolean> {
  return reaches(directory, account, members, freshness, everListed)
}

async function reaches(
  directory: Directory,
  account: string,
  members: readonly string[],
  freshness: Freshness,
  inside: (ledger: Ledger, member: string) => string[],
): Promise<boolean> {
  const reached = new Set(members)
  for (let level = [...reached]; level.length > 0 && !reached.has(account); ) {
    const accounts = level.filter(isAccount)
    const ledgers = zip(accounts, await directory.ledgers(accounts.map(nameOf), freshness))
    const next = new Set(
      ledgers.flatMap(([member, ledger]) => (ledger ? inside(ledger, member) : [])),
    )
    level = [...next].filter((member) => !reached.has(member))
    for (const member of level) reached.add(member)
  }
  return reached.has(account)
}

function everListed({ name, changes }: Ledger, account: string): string[] {
  let generation = 0
  return changes.flatMap(({ action }) => {
    if (action.type === 'claim' || action.type.startsWith('create-')) generation++
    return account === `${name}#${generation}` ? membersAddedBy(action) : []
  })
}

export function membersAddedBy(action: Action): string[] {
  if (action.type === 'create-group') return action.members
  if (action.type === 'create-alias') return [action.target]
  return action.type === 'edit' && action.list === 'members' ? action.add : []
}

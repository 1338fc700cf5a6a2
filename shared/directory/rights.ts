import type { Author } from '../author.ts'
import { RingpostError } from '../errors.ts'
import { nameOf } from '../names.ts'
import { type Basis, registryOf } from './change.ts'
import { citedBy, type Entry, type Group, hasDevice } from './entry.ts'

export interface Evidence {
  authority: string
  /** The entry that a statement relies on when it cites this version. */
  cited(name: string, version: number): Promise<Entry | null>
}

/** Evidence in which an entry that is cited below its floor is taken as it stood at that floor. */
export function noOlderThan(floor: (name: string) => number, evidence: Evidence): Evidence {
  return {
    authority: evidence.authority,
    cited: (name, version) => evidence.cited(name, Math.max(version, floor(name))),
  }
}

/** What the author of a statement may do, going only by the entries that the statement cites. */
export class Rights {
  readonly isAuthority: boolean
  /** Set for a member's device, once it has been found in the member's entry. */
  readonly account: string | undefined
  readonly #entries: Map<string, Entry | null>

  private constructor(isAuthority: boolean, by: Author, entries: Map<string, Entry | null>) {
    this.isAuthority = isAuthority
    this.account = by.account
    this.#entries = entries
  }

  static async of(statement: { by: Author; basis: Basis }, evidence: Evidence): Promise<Rights> {
    const { by } = statement
    const entries = new Map<string, Entry | null>()
    for (const { name, version } of citedBy(statement)) {
      if (entries.has(name)) throw new RingpostError('malformed', `${name} is cited twice`)
      entries.set(name, await evidence.cited(name, version))
    }
    if (by.account) {
      const author = entries.get(nameOf(by.account)) ?? null
      if (!hasDevice(author, by.account, by.key) || author.suspended || author.role !== 'member') {
        throw new RingpostError(
          'forbidden',
          `The signer is not a device of an active ${by.account}`,
        )
      }
    }
    return new Rights(by.key === evidence.authority, by, entries)
  }

  /** Whether the author is one of `members`, or in a group among them, however deeply. */
  isAmong(members: Iterable<string>): boolean {
    const reached = new Set(members)
    for (const member of reached) {
      if (member === this.account) return true
      const entry = this.#entries.get(nameOf(member))
      if (entry?.account !== member || entry.suspended) continue
      if (entry.type === 'alias') reached.add(entry.target)
      if (entry.type === 'group')
        for (const inner of entry.members.active.keys()) reached.add(inner)
    }
    return false
  }

  ownsRegistryOf(name: string): boolean {
    const registry = this.#entries.get(registryOf(name))
    return this.isAuthority || (registry?.type === 'group' && this.isAmong([registry.account]))
  }

  /** The registry's owners stand in for a group that has no owners, or only deleted ones. */
  ownsGroup(group: Group): boolean {
    const owners = [...group.owners.active.keys()]
    if (this.isAmong(owners) || (this.isAuthority && group.name === registryOf(group.name)))
      return true
    return owners.every((owner) => this.#isGone(owner)) && this.ownsRegistryOf(group.name)
  }

  #isGone(account: string): boolean {
    const entry = this.#entries.get(nameOf(account))
    if (!entry) return false
    const generation = Number(account.slice(account.indexOf('#') + 1))
    return entry.generation > generation || (entry.account === account && entry.type === 'deleted')
  }
}

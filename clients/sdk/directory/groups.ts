import * as v from 'valibot'
import { only, unique, zip } from '#shared/collections'
import { type ListName, Member, registryOf } from '#shared/directory/change'
import { closureOf, isAccount, isAmong } from '#shared/directory/closure'
import type { Entry, Group } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import { domainOf, fullName, Name, nameOf } from '#shared/names'
import { parse } from '#shared/schema'
import type { Session } from '../session.ts'
import { changeEntry } from './editor.ts'
import { existing } from './names.ts'

/** The attribute in which a service's member says where it can be reached. */
const CONNECT_SITE = 'connect-site'

/** The lists that a new group starts with. */
export interface GroupOptions {
  members?: readonly string[]
  /** They may change anything. Default: this account. With none, the domain's owners stand in. */
  owners?: readonly string[]
  /** They may add and remove themselves as members. */
  friends?: readonly string[]
}

/** Groups. Any list may name other groups, and one group serves as a mailing list and an access list. */
export class Groups {
  readonly #session: Session

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  async create(name: string, options: GroupOptions = {}): Promise<void> {
    const session = this.#session
    const creator = session.hasAccount ? [session.identity.account] : []
    const [members, friends, owners] = await Promise.all([
      this.#membersFrom(options.members ?? [], 'members'),
      this.#membersFrom(options.friends ?? [], 'friends'),
      options.owners ? this.#membersFrom(options.owners, 'owners') : creator,
    ])
    await changeEntry(session, this.#full(name), () => ({
      type: 'create-group',
      members,
      owners,
      friends,
    }))
  }

  /** Edits that race each other all take effect. A member may be an address outside the organisation. */
  async add(name: string, typed: readonly string[], list: ListName = 'members'): Promise<void> {
    const wanted = await this.#membersFrom(typed, list)
    await this.#edit(name, list, (active) => ({
      add: wanted.filter((it) => !active.includes(it)),
      remove: [],
    }))
  }

  /** Returns those of the names that were not in the list, though they may be in a nested group. */
  async remove(
    name: string,
    typed: readonly string[],
    list: ListName = 'members',
  ): Promise<string[]> {
    const names = typed.map((it) => this.#addressFrom(it))
    const listed = new Set<string>()
    await this.#edit(name, list, (active) => {
      for (const member of active) listed.add(nameOf(member))
      return { add: [], remove: active.filter((it) => names.includes(nameOf(it))) }
    })
    return names.filter((it) => !listed.has(it))
  }

  /** For good. Unlike `names.delete`, it refuses any name that is not a group's. */
  async delete(typed: string): Promise<void> {
    const name = this.#full(typed)
    await changeEntry(this.#session, name, (entry) => {
      asGroup(name, entry)
      return { type: 'delete' }
    })
    await this.#session.shares.resealAll()
  }

  /** Full names, sorted. With `closure`, the individuals that it comes to through nested groups. */
  async members(name: string, { closure = false } = {}): Promise<string[]> {
    const group = await this.#group(name)
    if (!closure) return this.#directMembers(group)
    const { people, outside } = await closureOf(this.#session.directory, [group.account], {
      maxAge: 0,
    })
    return [...people.map((person) => person.name), ...outside].sort()
  }

  /** A name that was deleted and given to someone new is not a member. */
  async isMember(
    name: string,
    member: string,
    { closure = true, maxAge = 0 } = {},
  ): Promise<boolean> {
    const { directory } = this.#session
    const group = await this.#group(name, maxAge)
    const entry = only(await directory.lookup([this.#full(member)], { maxAge }))
    if (!entry || entry.type === 'deleted' || entry.suspended || group.suspended) return false
    const direct = [...group.members.active.keys()]
    return closure
      ? isAmong(directory, entry.account, direct, { maxAge })
      : direct.includes(entry.account)
  }

  /** A service is a group of individuals, each of which has set its `connect-site` attribute. */
  async locate(service: string): Promise<{ name: string; site: string }[]> {
    const { account } = await this.#group(service)
    const { people } = await closureOf(this.#session.directory, [account], { maxAge: 0 })
    return people.flatMap(({ name, attributes }) => {
      const site = attributes.get(CONNECT_SITE)
      return site === undefined ? [] : [{ name, site }]
    })
  }

  /** A name that has been given to someone new is left out, since its holder is no member. */
  async #directMembers({ members }: Group): Promise<string[]> {
    const listed = [...members.active.keys()]
    const accounts = listed.filter(isAccount)
    const entries = await this.#session.directory.lookup(accounts.map(nameOf), { maxAge: 0 })
    const current = new Set(entries.map((entry) => entry?.account))
    return unique(listed.filter((it) => !isAccount(it) || current.has(it)).map(nameOf)).sort()
  }

  async #edit(
    typed: string,
    list: ListName,
    edits: (active: string[]) => { add: string[]; remove: string[] },
  ): Promise<void> {
    const name = this.#full(typed)
    const group = await changeEntry(this.#session, name, (entry) => {
      const { add, remove } = edits([...asGroup(name, entry)[list].active.keys()])
      return add.length + remove.length === 0 ? null : { type: 'edit', list, add, remove }
    })
    if (group && list === 'members') await this.#session.shares.resealThrough(group.account)
  }

  async #group(typed: string, maxAge = 0): Promise<Group> {
    const name = this.#full(typed)
    return asGroup(name, only(await this.#session.directory.lookup([name], { maxAge })))
  }

  /** A name in one of the organisation's domains must exist. Any other can only get mail. */
  async #membersFrom(typed: readonly string[], list: ListName): Promise<string[]> {
    const { directory, organisation, domain } = this.#session
    const addresses = unique(typed.map((it) => this.#addressFrom(it)))
    const names = addresses.filter((it) => v.is(Name, it))
    const asked = unique([...names, ...names.map(registryOf)])
    const entries = new Map(zip(asked, await directory.lookup(asked, { maxAge: 0 })))
    return addresses.map((address) => {
      const entry = entries.get(address) ?? null
      const ours =
        [organisation.domain, domain].includes(domainOf(address)) ||
        entries.get(registryOf(address))?.type === 'group'
      return entry || ours || list !== 'members' ? existing(address, entry).account : address
    })
  }

  #addressFrom(typed: string): string {
    if (!typed.includes('@')) return this.#full(typed)
    // Only ASCII is folded: the Kelvin sign would otherwise name one of our own people.
    const lower = typed.trim().replace(/[A-Z]/g, (letter) => letter.toLowerCase())
    return parse(Member, lower.replaceAll('#', ' '), JSON.stringify(typed))
  }

  #full(name: string): string {
    return fullName(name, this.#session.domain)
  }
}

function asGroup(name: string, found: Entry | null): Group {
  const entry = existing(name, found)
  if (entry.type === 'group') return entry
  throw new RingpostError('malformed', `${name} is not a group`)
}

import type { Usage } from '#shared/api/usage'
import { only, unique } from '#shared/collections'
import { type Action, entryLocator, registryOf } from '#shared/directory/change'
import type { Entry } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import { Domain, domainOf, fullName } from '#shared/names'
import { NO_QUOTA, Quota } from '#shared/quota'
import { parse } from '#shared/schema'
import { listNames } from '../paging.ts'
import type { Session } from '../session.ts'
import { changeEntry } from './editor.ts'
import { type EntryInfo, infoOf } from './entry-info.ts'
import { allRegistries } from './registries.ts'

/** The organisation's names. Every answer has been verified on this device. */
export class Names {
  readonly #session: Session

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  /** Null for a name that was never given out. An entry that has not changed is not sent again. */
  async lookup(name: string, { maxAge = 0 } = {}): Promise<EntryInfo | null> {
    const { directory, authority } = this.#session
    const entry = only(await directory.lookup([this.#full(name)], { maxAge }))
    return entry && infoOf(authority, entry)
  }

  /** The names of a domain that are in use. The edge could leave one out, but can't make one up. */
  async list({ domain = this.#session.domain, prefix = '' } = {}): Promise<EntryInfo[]> {
    const { directory, authority, connection } = this.#session
    const names = await listNames(connection, domainFrom(domain), prefix.toLowerCase())
    const entries = await directory.lookup(names, { maxAge: 0 })
    return entries.flatMap((entry) =>
      entry && entry.type !== 'deleted' ? infoOf(authority, entry) : [],
    )
  }

  /** The domain that the organisation was founded with, and every other that has a registry. */
  async domains(): Promise<string[]> {
    const ours = (await allRegistries(this.#session)).filter(({ type }) => type === 'group')
    return unique([
      this.#session.organisation.domain,
      ...ours.map(({ name }) => domainOf(name)),
    ]).sort()
  }

  /** Yields the entry now, and again after each change. It outlasts outages. */
  watch(name: string, { signal }: { signal?: AbortSignal } = {}): AsyncGenerator<EntryInfo> {
    let shown = 0
    return this.#session.live.follow(entryLocator(this.#full(name)), signal, async () => {
      const info = await this.lookup(name)
      if (!info || info.version === shown) return []
      shown = info.version
      return [info]
    })
  }

  /**
   * Gives a domain a registry, the group `registry@DOMAIN`. Its members own the domain: they invite,
   * suspend and delete names there without the authority's key. Only the admin can do this.
   */
  async createRegistry(domain: string, owners: readonly string[]): Promise<void> {
    const members = await this.#session.shares.accountsOf(owners)
    const name = registryOf(`@${domainFrom(domain)}`)
    await changeEntry(this.#session, name, (entry) => {
      // Inviting a gateway makes a registry with no members.
      if (entry?.type !== 'group' || entry.members.active.size > 0)
        return { type: 'create-group', members, owners: [], friends: [] }
      return members.length > 0 ? { type: 'edit', list: 'members', add: members, remove: [] } : null
    })
  }

  /** Another name for a person or a group. It takes an owner of the domain. */
  async createAlias(name: string, target: string): Promise<void> {
    const account = only(await this.#session.shares.accountsOf([target]))
    await changeEntry(this.#session, this.#full(name), () => ({
      type: 'create-alias',
      target: account,
    }))
  }

  /** Null removes it. Attributes are signed but not secret: every member, and the edge, can read them. */
  setAttribute(name: string, key: string, value: string | null): Promise<void> {
    return this.#amend(name, ({ attributes }) =>
      (attributes.get(key) ?? null) === value ? null : { type: 'set-attribute', key, value },
    )
  }

  /** On a registry this sets the domain's default. Null goes back to that default, or to none. */
  setQuota(name: string, given: Partial<Quota> | null): Promise<void> {
    const quota = given && parse(Quota, { ...NO_QUOTA, ...given }, 'the quota')
    return this.#amend(name, () => ({ type: 'set-quota', quota }))
  }

  /** This account's, or for an owner of the domain, anyone's. */
  async usage(name?: string): Promise<Usage> {
    const { connection, shares } = this.#session
    const account = name ? only(await shares.accountsOf([name])) : this.#session.identity.account
    const voice = name && this.#session.isAdmin ? this.#session.admin.voice : connection.voice
    return connection.transport.call('usage/read', { account }, voice)
  }

  /** A suspended name can do nothing and gets no mail, but loses nothing either. */
  async setSuspended(name: string, suspended: boolean): Promise<void> {
    await this.#amend(name, (entry) =>
      entry.suspended === suspended ? null : { type: 'suspend', suspended },
    )
    await this.#session.shares.resealAll()
  }

  /** For good. Whoever is given the name later inherits neither its mail nor its rights. */
  async delete(name: string): Promise<void> {
    await this.#amend(name, () => ({ type: 'delete' }))
    if (this.#full(name) !== this.#session.name) await this.#session.shares.resealAll()
  }

  async #amend(typed: string, decide: (entry: Entry) => Action | null): Promise<void> {
    const name = this.#full(typed)
    await changeEntry(this.#session, name, (entry) => decide(existing(name, entry)))
  }

  #full(name: string): string {
    return fullName(name, this.#session.domain)
  }
}

export function existing(name: string, entry: Entry | null): Entry {
  if (entry && entry.type !== 'deleted') return entry
  throw new RingpostError('unknown_name', `There is nobody called ${name}`)
}

export function domainFrom(typed: string): string {
  return parse(Domain, typed.trim().toLowerCase(), 'the domain')
}

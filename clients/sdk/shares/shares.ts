import { unique, zip } from '#shared/collections'
import { isAccount } from '#shared/directory/closure'
import { hasCode, isTransient, RingpostError } from '#shared/errors'
import type { Locator } from '#shared/head'
import { fullName, fullNameOrAccount, nameOf } from '#shared/names'
import { readShareLabel, type ShareKind, shareKinds, shareLabel } from '#shared/share'
import { FRESH_FOR_MS } from '../identity/identity.ts'
import { eachPage, listNames } from '../paging.ts'
import type { Session } from '../session.ts'
import { Share } from './share.ts'

/** A share as people name it: `jobs` is this account's own, and `alice/jobs` is Alice's. */
export interface ShareName {
  /** A name, or an account for one whose name has passed to someone else. */
  owner: string
  label: string
  /** In full, as `alice@example.com/jobs`. */
  text: string
}

/** Finds shares by name. There is one object for each. */
export class Shares {
  readonly #session: Session
  readonly #open = new Map<string, Share>()

  constructor(session: Session) {
    this.#session = session
  }

  /** Checks and completes a name, with no network. */
  nameOf(kind: ShareKind, typed: string): ShareName {
    const { self, domain } = this.#session
    const slash = typed.indexOf('/')
    const label = shareLabel(kind, typed.slice(slash + 1))
    const complete = outlivesOwner(label) ? fullNameOrAccount : fullName
    const owner = slash < 0 ? nameOf(self.account) : complete(typed.slice(0, slash), domain)
    return { owner, label, text: owner + label.slice(kind.length) }
  }

  async find({ owner, label }: ShareName): Promise<Share> {
    const { self, directory } = this.#session
    if (isAccount(owner)) return this.at({ owner, label })
    if (owner === nameOf(self.account)) return this.at({ owner: self.account, label })
    const [entry] = await directory.lookup([owner], { maxAge: FRESH_FOR_MS })
    if (!entry || (entry.type === 'deleted' && !outlivesOwner(label))) throw nobodyCalled(owner)
    return this.at({ owner: entry.account, label })
  }

  at(locator: Locator): Share {
    const key = `${locator.owner} ${locator.label}`
    const share = this.#open.get(key) ?? new Share(this.#session, locator)
    this.#open.set(key, share)
    return share
  }

  /**
   * After a change of who is who: brings the keys of the shares that this account has a part in into
   * line at once. `named` are more to try. Any other catches up when a member next writes to it.
   */
  async resealAll(
    concerns: (share: Locator) => boolean = () => true,
    named: string[] = [],
  ): Promise<void> {
    if (!this.#session.hasAccount) return
    const shares = await this.#doubtAndFind(this.#session.identity.account)
    for (const name of named)
      for (const kind of shareKinds) shares.push(await this.find(this.nameOf(kind, name)))
    await this.#reseal(unique(shares).filter(({ locator }) => concerns(locator)))
  }

  /** The same, for just those that a change to the members of one group can affect. */
  async resealThrough(group: string): Promise<void> {
    if (this.#session.hasAccount) await this.#reseal(await this.#doubtAndFind(group))
  }

  /** The full names of the shares of one kind that this account has a part in, each one verified. */
  async shared(kind: 'space' | 'channel', prefix: string): Promise<string[]> {
    const session = this.#session
    const since = Date.now() - 1
    const start = `${kind}/${prefix.toLowerCase()}`
    const offered = await this.#offered(session.identity.account, start)
    const owners = unique(offered.map(({ locator }) => nameOf(locator.owner)))
    const entries = await session.directory.lookup(owners, { maxAge: FRESH_FOR_MS })
    const lastHolders = new Set(entries.map((it) => it?.account))
    const names: string[] = []
    for (const share of offered) {
      const { owner, label } = share.locator
      const included = await share.includesSelf(Date.now() - since).catch((error: unknown) => {
        if (isTransient(error)) throw error
        return this.#passOver(error)
      })
      if (included)
        names.push((lastHolders.has(owner) ? nameOf(owner) : owner) + label.slice(kind.length))
    }
    return names.sort()
  }

  /** The names of this account's own shares of one kind. */
  async list(kind: ShareKind): Promise<string[]> {
    const { connection, identity } = this.#session
    const all = await listNames(connection, identity.account, `${kind}/`)
    const labels = all.filter((label) => label.split('/').length === 2)
    const live = await Promise.all(
      labels.map((label) => this.at({ owner: identity.account, label }).exists()),
    )
    return labels.filter((_, index) => live[index]).map((label) => label.slice(kind.length + 1))
  }

  /** The accounts that the names of people and groups now stand for. */
  async accountsOf(typed: readonly string[]): Promise<string[]> {
    const { directory, domain } = this.#session
    const names = typed.map((name) => fullName(name, domain))
    return zip(names, await directory.lookup(names, { maxAge: 0 })).map(([name, entry]) => {
      if (entry && entry.type !== 'deleted') return entry.account
      throw nobodyCalled(name)
    })
  }

  /** On the edge's word: those that name `of` at any depth, and that this account may use. */
  async #offered(of: string, prefix = ''): Promise<Share[]> {
    const session = this.#session
    const offered: Share[] = []
    await eachPage(async (after) => {
      const { shares, next } = await session.connection.call('heads/shared', { of, prefix, after })
      const page = shares
        .filter((it) => it.label.startsWith(prefix) && readShareLabel(it)?.share.label === it.label)
        .map((locator) => this.at(locator))
      if (page.length > 0) await Share.prefetch(session, page)
      offered.push(...page)
      return next
    })
    return unique(offered)
  }

  /** The change that led here has been made, so a failure now is only a warning. */
  async #doubtAndFind(of: string): Promise<Share[]> {
    for (const share of this.#open.values()) share.doubt()
    return (await this.#offered(of).catch((error) => this.#passOver(error))) || []
  }

  async #reseal(shares: Share[]): Promise<void> {
    for (const share of shares) await share.reseal().catch((error) => this.#passOver(error))
  }

  #passOver(error: unknown): false {
    if (!(error instanceof RingpostError)) throw error
    if (!hasCode(error, 'no_such_queue', 'not_found', 'forbidden', 'awaiting_key'))
      this.#session.warn(error)
    return false
  }
}

/** What is in a space or a channel is its members' too. A queue or a topic serves its owner. */
function outlivesOwner(label: string): boolean {
  return label.startsWith('space/') || label.startsWith('channel/')
}

function nobodyCalled(name: string): RingpostError {
  return new RingpostError('unknown_name', `There is nobody called ${name}`)
}

import { only, zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import type { Locator } from '#shared/head'
import { fullName, nameOf } from '#shared/names'
import { type ShareKind, shareLabel } from '#shared/share'
import { FRESH_FOR_MS } from '../identity/identity.ts'
import { listNames } from '../paging.ts'
import type { Session } from '../session.ts'
import { Share } from './share.ts'

/** A share as people name it: `jobs` is this account's own, and `alice/jobs` is Alice's. */
export interface ShareName {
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
    const { identity, domain } = this.#session
    const slash = typed.indexOf('/')
    const owner = slash < 0 ? nameOf(identity.account) : fullName(typed.slice(0, slash), domain)
    const label = shareLabel(kind, typed.slice(slash + 1))
    return { owner, label, text: owner + label.slice(kind.length) }
  }

  async find({ owner, label }: ShareName): Promise<Share> {
    const { account } = this.#session.identity
    return this.at({
      owner:
        owner === nameOf(account) ? account : only(await this.accountsOf([owner], FRESH_FOR_MS)),
      label,
    })
  }

  at(locator: Locator): Share {
    const key = `${locator.owner} ${locator.label}`
    const share = this.#open.get(key) ?? new Share(this.#session, locator)
    this.#open.set(key, share)
    return share
  }

  /** The shares that this client has used. */
  opened(): Share[] {
    return [...this.#open.values()]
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
  async accountsOf(typed: readonly string[], maxAge = 0): Promise<string[]> {
    const { directory, domain } = this.#session
    const names = typed.map((name) => fullName(name, domain))
    return zip(names, await directory.lookup(names, { maxAge })).map(([name, entry]) => {
      if (entry && entry.type !== 'deleted') return entry.account
      throw new RingpostError('unknown_name', `There is nobody called ${name}`)
    })
  }
}

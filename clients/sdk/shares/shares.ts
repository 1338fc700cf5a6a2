import { only, zip } from '#shared/collections'
import { hasCode, RingpostError } from '#shared/errors'
import type { Locator } from '#shared/head'
import { fullName, nameOf } from '#shared/names'
import { readShareLabel, type ShareKind, shareKinds, shareLabel } from '#shared/share'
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
    const { self, domain } = this.#session
    const slash = typed.indexOf('/')
    const owner = slash < 0 ? nameOf(self.account) : fullName(typed.slice(0, slash), domain)
    const label = shareLabel(kind, typed.slice(slash + 1))
    return { owner, label, text: owner + label.slice(kind.length) }
  }

  async find({ owner, label }: ShareName): Promise<Share> {
    const { account } = this.#session.self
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

  /**
   * After a change of who is who: brings the keys of the shares that this account owns or has used
   * into line at once. `named` are more to try. Any other catches up when a member next writes to it.
   */
  async resealAll(
    concerns: (share: Locator) => boolean = () => true,
    named: string[] = [],
  ): Promise<void> {
    const session = this.#session
    if (!session.hasAccount) return
    for (const share of this.#open.values()) share.doubt()
    const { account } = session.identity
    const own = (await listNames(session.connection, account)).map((label) => ({
      owner: account,
      label,
    }))
    for (const locator of own)
      if (readShareLabel(locator) && !readShareLabel(locator)?.id) this.at(locator)
    for (const name of named)
      for (const kind of shareKinds) await this.find(this.nameOf(kind, name))
    for (const share of [...this.#open.values()].filter(({ locator }) => concerns(locator))) {
      await share.reseal().catch((error: unknown) => {
        if (!(error instanceof RingpostError)) throw error
        if (!hasCode(error, 'no_such_queue', 'not_found', 'forbidden', 'awaiting_key'))
          session.warn(error)
      })
    }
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

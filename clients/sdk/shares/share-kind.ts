import type { Usage } from '#shared/api/usage'
import { nameOf } from '#shared/names'
import { NO_QUOTA, type Quota } from '#shared/quota'
import type { ShareKind, SharePolicy } from '#shared/share'
import type { Session } from '../session.ts'
import type { Terms } from './policy.ts'
import type { Share } from './share.ts'
import type { ShareName } from './shares.ts'

/** The settings that every queue, topic, space and channel has. */
export interface ShareOptions {
  quota?: Partial<Quota>
}

/** Terms as people give them: with names for accounts, and whatever is left out unchanged. */
type Given = ShareOptions & { readers?: string[]; writers?: string[] }
type Extra = (terms: Partial<Terms>) => Pick<Terms, 'queue' | 'spread'>

/** What `queues`, `topics`, `spaces` and `channels` have in common. */
export abstract class ShareCollection {
  /** @internal */
  protected readonly session: Session
  readonly #kind: ShareKind

  /** @internal */
  constructor(session: Session, kind: ShareKind) {
    this.session = session
    this.#kind = kind
  }

  /** The names of this account's own. */
  list(): Promise<string[]> {
    return this.session.shares.list(this.#kind)
  }

  /** For good. A new one of the same name inherits nothing. */
  async delete(name: string): Promise<void> {
    const share = await this.#share(name)
    await this.clear(share, await share.delete())
  }

  async usage(name: string): Promise<Usage> {
    return this.session.connection.call('usage/read', { share: (await this.#share(name)).locator })
  }

  /** Hands the key to newcomers, or replaces it if someone has left. Any write does that within a minute. */
  async reseal(name: string): Promise<void> {
    await (await this.#share(name)).reseal()
  }

  /** @internal */
  protected nameOf(typed: string): ShareName {
    return this.session.shares.nameOf(this.#kind, typed)
  }

  /** @internal */
  protected async createShare(name: string, given: Given, extra?: Extra): Promise<void> {
    const share = await this.#share(name)
    const change = await this.#changeFor(given, extra)
    await share.create(change({ readers: [], writers: [] }), (deleted) =>
      this.clear(share, deleted),
    )
  }

  /** @internal */
  protected async configureShare(name: string, given: Given, extra?: Extra): Promise<void> {
    await (await this.#share(name)).update(await this.#changeFor(given, extra))
  }

  /** @internal With names for accounts. */
  protected async termsOf(name: string): Promise<Terms> {
    const policy = await (await this.#share(name)).policy(0)
    return { ...policy, readers: policy.readers.map(nameOf), writers: policy.writers.map(nameOf) }
  }

  /** @internal Drops what a deleted one leaves behind. */
  protected async clear(_share: Share, _deleted: SharePolicy): Promise<void> {}

  async #changeFor(given: Given, extra?: Extra): Promise<(terms: Terms) => Terms> {
    const { shares } = this.session
    const [readers, writers] = await Promise.all(
      [given.readers, given.writers].map((it) => it && shares.accountsOf(it)),
    )
    return (terms) => ({
      readers: readers ?? terms.readers,
      writers: writers ?? terms.writers,
      quota: given.quota ? { ...NO_QUOTA, ...terms.quota, ...given.quota } : terms.quota,
      ...extra?.(terms),
    })
  }

  #share(name: string): Promise<Share> {
    return this.session.shares.find(this.nameOf(name))
  }
}

import { TextCache } from './fetch/text-cache.ts'
import { imapLimits } from './limits.ts'
import type { Freshness, MailStore, StoredFolder } from './store.ts'

/** What the connections to one store share. */
export class Account {
  readonly store: MailStore
  readonly cache = new TextCache(imapLimits.cacheBytes)
  /** By folder id: the lowest UID that no session has yet been shown as \Recent. */
  readonly #firstRecent = new Map<string, number>()

  constructor(store: MailStore) {
    this.store = store
  }

  /** Mail that was there before this server first looked is not recent. */
  async open(name: string, freshness?: Freshness): Promise<StoredFolder> {
    const folder = await this.store.open(name, freshness)
    if (!this.#firstRecent.has(folder.id)) this.claimRecent(folder)
    return folder
  }

  firstRecent(folder: StoredFolder): number {
    return this.#firstRecent.get(folder.id) ?? folder.index.uidNext
  }

  claimRecent(folder: StoredFolder): void {
    this.#firstRecent.set(folder.id, folder.index.uidNext)
  }
}

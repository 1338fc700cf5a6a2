import type { Mail } from '#mail'
import { News } from '#news'
import { type Ringpost, RingpostError } from '#sdk'
import { isTransient } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { domainOf } from '#shared/names'
import { within } from '#shared/patience'
import type { Freshness } from '../imap/index.ts'
import { LastKnown, PATIENCE_MS } from '../ring/last-known.ts'
import { NewsFolder } from './folder.ts'

/** RFC 3501 5.1.2 keeps names that start with `#` for other namespaces. */
export const NEWS_PREFIX = '#news/'

export interface ShelfOptions {
  ringpost: Ringpost
  mail: Mail
  onError(error: unknown): void
}

/** The news groups that an account can read, as folders named like `#news/alice/general`. */
export class NewsShelf {
  readonly #options: ShelfOptions
  readonly #news: News
  readonly #groups: LastKnown<string[]>
  /** By the group's name. */
  readonly #named = new Map<string, LastKnown<NewsFolder>>()
  /** By the group's id. */
  readonly #opened = new Map<string, NewsFolder>()

  constructor(options: ShelfOptions) {
    this.#options = options
    this.#news = new News(options.ringpost)
    this.#groups = new LastKnown((options) => this.#news.list(options))
  }

  /** It never rejects: a fault here must not keep anyone from their own folders. */
  async list({ fromMemory }: Freshness = {}): Promise<string[]> {
    try {
      // Longer than LastKnown waits, which only does so once it has an answer to fall back on.
      const groups = within(PATIENCE_MS + SECOND, this.#groups[fromMemory ? 'recall' : 'get']())
      return (await groups).map((group) => this.#folderName(group))
    } catch (error) {
      if (!isTransient(error)) this.#options.onError(error)
      return []
    }
  }

  async open(name: string): Promise<NewsFolder> {
    const among = (groups: string[]): string | undefined =>
      groups.find((group) => this.#folderName(group) === name)
    const group = among(await this.#groups.recall()) ?? among(await this.#groups.get())
    if (!group) {
      throw new RingpostError('not_found', `There is no news group called ${JSON.stringify(name)}`)
    }
    const folder = this.#named.get(group) ?? new LastKnown((options) => this.#open(group, options))
    this.#named.set(group, folder)
    return folder.get()
  }

  async #open(name: string, options: { orCached: boolean }): Promise<NewsFolder> {
    const { mail, onError } = this.#options
    const group = await this.#news.open(name, options)
    const folder = this.#opened.get(group.id) ?? new NewsFolder(group, mail, onError)
    this.#opened.set(group.id, folder)
    return folder
  }

  #folderName(group: string): string {
    return NEWS_PREFIX + group.replace(`@${domainOf(this.#options.ringpost.name)}/`, '/')
  }
}

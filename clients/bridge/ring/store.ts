import type { Mail } from '#mail'
import { folderName } from '#mail/internal'
import { type Ringpost, RingpostError, type Usage } from '#sdk'
import { isTransient } from '#shared/errors'
import type { Freshness, MailStore, SpecialUse, StoredFolder } from '../imap/index.ts'
import { NEWS_PREFIX, NewsShelf } from '../news/shelf.ts'
import { RingFolder } from './folder.ts'
import { Followed, Lingering } from './followed.ts'
import { LastKnown } from './last-known.ts'

const specialUses: Partial<Record<string, SpecialUse>> = {
  archive: '\\Archive',
  drafts: '\\Drafts',
  junk: '\\Junk',
  sent: '\\Sent',
  trash: '\\Trash',
}

/** RFC 3501 leaves subscriptions to the client. */
const NAMING = { keepSubscriptions: true }

export interface RingStoreOptions {
  ringpost: Ringpost
  mail: Mail
  onBrokenMove(): void
  onError(error: unknown): void
}

/** An account's mail and news, as the IMAP server wants it. */
export class RingStore implements MailStore {
  readonly sharedPrefix = NEWS_PREFIX
  readonly #options: RingStoreOptions
  readonly #mail: Mail
  readonly #news: NewsShelf
  /** The folders' names, and the subscriptions. */
  readonly #names: Followed
  readonly #lingering = new Lingering()
  readonly #usage: LastKnown<Usage>
  /** By id. */
  readonly #opened = new Map<string, RingFolder>()

  constructor(options: RingStoreOptions) {
    const { ringpost, mail, onError } = options
    this.#options = options
    this.#mail = mail
    this.#news = new NewsShelf(options)
    this.#names = new Followed({
      read: (how) => mail.folders.log.read(how),
      follow: (signal) => mail.folders.log.watch({ signal }),
      onError,
    })
    this.#usage = new LastKnown(() => ringpost.names.usage())
  }

  async list(freshness?: Freshness): Promise<{ name: string; specialUse?: SpecialUse }[]> {
    const [groups] = await Promise.all([
      this.#news.list(freshness),
      this.#refresh(this.#names, freshness),
    ])
    const own = this.#mail.folders.log.state.folders.filter(({ name }) => !isNews(name))
    return [
      ...own.map(({ id, name }) => ({ name, specialUse: specialUses[id] })),
      ...groups.map((name) => ({ name })),
    ]
  }

  /** A name nearly always leads where it did before, so both reads are made at once. */
  async open(typed: string, freshness?: Freshness): Promise<StoredFolder> {
    const name = folderName(typed)
    if (isNews(name)) return this.#news.open(name)
    const known = this.#idOf(name)
    const likely = known === undefined ? undefined : this.#opened.get(known)
    await Promise.all([
      this.#refresh(this.#names, known === undefined ? {} : freshness),
      likely && this.#refresh(likely.followed, freshness),
    ])
    const id = this.#idOf(name)
    if (id === undefined) {
      throw new RingpostError('not_found', `There is no folder called ${JSON.stringify(name)}`)
    }
    const folder = this.#opened.get(id) ?? this.#folderWith(id)
    this.#opened.set(id, folder)
    if (folder !== likely) await this.#refresh(folder.followed, freshness)
    return folder
  }

  async create(name: string): Promise<void> {
    await this.#mail.folders.create(ownName(name), NAMING)
  }

  async delete(name: string): Promise<void> {
    await this.#mail.folders.delete(ownName(name), NAMING)
  }

  async rename(from: string, to: string): Promise<void> {
    await this.#mail.folders.rename(ownName(from), ownName(to), NAMING)
  }

  async subscriptions(freshness?: Freshness): Promise<string[]> {
    await this.#refresh(this.#names, freshness)
    return [...this.#mail.folders.log.state.subscriptions]
  }

  setSubscribed(name: string, subscribed: boolean): Promise<void> {
    return this.#mail.folders.setSubscribed(name, subscribed)
  }

  async quota(): Promise<{ usedBytes: number; limitBytes: number } | null> {
    const { bytes, quota } = await this.#usage.get()
    return quota.bytes === null ? null : { usedBytes: bytes, limitBytes: quota.bytes }
  }

  close(): void {
    this.#lingering.close()
  }

  async #refresh(followed: Followed, freshness: Freshness = {}): Promise<void> {
    await followed.refresh(freshness)
    if (freshness.fromMemory) this.#lingering.keep(followed)
  }

  #idOf(name: string): string | undefined {
    return this.#mail.folders.log.state.folders.find((folder) => folder.name === name)?.id
  }

  #folderWith(id: string): RingFolder {
    const { mail, onBrokenMove, onError } = this.#options
    // These are extras, so a failure must not keep anyone from the mail that is there.
    const onlyFor = (wanted: string, work: () => Promise<unknown>) => async (): Promise<void> => {
      if (id !== wanted) return
      await work().catch((error: unknown) => {
        if (!isTransient(error)) onError(error)
      })
    }
    return new RingFolder(mail.folders.withId(id), {
      takeIn: onlyFor('inbox', () => mail.takeIn()),
      settle: onlyFor('sent', () => mail.folders.mergeSentCopies()),
      onBrokenMove,
      onError,
    })
  }
}

function isNews(name: string): boolean {
  return `${name}/`.startsWith(NEWS_PREFIX)
}

function ownName(name: string): string {
  if (!isNews(name)) return name
  throw new RingpostError('forbidden', 'News groups are made and deleted with: ringpost news')
}

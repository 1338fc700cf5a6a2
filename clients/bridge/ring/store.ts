import { folderName, type Mail } from '#mail'
import { type Ringpost, RingpostError, type Usage } from '#sdk'
import { isTransient } from '#shared/errors'
import type { Freshness, MailStore, SpecialUse } from '../imap/index.ts'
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

/** An account's mail, as the IMAP server wants it. */
export class RingStore implements MailStore {
  readonly sharedPrefix = null
  readonly #options: RingStoreOptions
  readonly #mail: Mail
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
    this.#names = new Followed({
      read: (how) => mail.folders.log.read(how),
      follow: (signal) => mail.folders.log.watch({ signal }),
      onError,
    })
    this.#usage = new LastKnown(() => ringpost.names.usage())
  }

  async list(freshness?: Freshness): Promise<{ name: string; specialUse?: SpecialUse }[]> {
    await this.#refresh(this.#names, freshness)
    const { folders } = this.#mail.folders.log.state
    return folders.map(({ id, name }) => ({ name, specialUse: specialUses[id] }))
  }

  /** A name nearly always leads where it did before, so both reads are made at once. */
  async open(typed: string, freshness?: Freshness): Promise<RingFolder> {
    const name = folderName(typed)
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
    await this.#mail.folders.create(name, NAMING)
  }

  async delete(name: string): Promise<void> {
    await this.#mail.folders.delete(name, NAMING)
  }

  rename(from: string, to: string): Promise<void> {
    return this.#mail.folders.rename(from, to, NAMING)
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

import { type FolderInfo, folderName, type Mail } from '#mail'
import { type Ringpost, RingpostError, type Usage } from '#sdk'
import { isTransient } from '#shared/errors'
import type { MailStore, SpecialUse } from '../imap/index.ts'
import { RingFolder } from './folder.ts'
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
  readonly #folders: LastKnown<FolderInfo[]>
  readonly #subscriptions: LastKnown<string[]>
  readonly #usage: LastKnown<Usage>
  /** By id. */
  readonly #opened = new Map<string, RingFolder>()
  /** The folder that each name led to last time. */
  readonly #named = new Map<string, RingFolder>()

  constructor(options: RingStoreOptions) {
    const { ringpost, mail } = options
    this.#options = options
    this.#mail = mail
    this.#folders = new LastKnown((how) => mail.folders.list(how))
    this.#subscriptions = new LastKnown((how) => mail.folders.subscriptions(how))
    this.#usage = new LastKnown(() => ringpost.names.usage())
  }

  async list(): Promise<{ name: string; specialUse?: SpecialUse }[]> {
    const folders = await this.#folders.get()
    return folders.map(({ id, name }) => ({ name, specialUse: specialUses[id] }))
  }

  /** A name nearly always leads where it did before, so both reads are made at once. */
  async open(typed: string): Promise<RingFolder> {
    const name = folderName(typed)
    const likely = this.#named.get(name)
    const [folders] = await Promise.all([this.#folders.get(), likely?.refresh()])
    const id = folders.find((folder) => folder.name === name)?.id
    if (id === undefined) {
      throw new RingpostError('not_found', `There is no folder called ${JSON.stringify(name)}`)
    }
    const folder = this.#opened.get(id) ?? this.#folderWith(id)
    this.#opened.set(id, folder)
    this.#named.set(name, folder)
    if (folder !== likely) await folder.refresh()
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

  subscriptions(): Promise<string[]> {
    return this.#subscriptions.get()
  }

  setSubscribed(name: string, subscribed: boolean): Promise<void> {
    return this.#mail.folders.setSubscribed(name, subscribed)
  }

  async quota(): Promise<{ usedBytes: number; limitBytes: number } | null> {
    const { bytes, quota } = await this.#usage.get()
    return quota.bytes === null ? null : { usedBytes: bytes, limitBytes: quota.bytes }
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

import { wireSizeOf } from '#mail/internal'
import { sum } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { changeFlags } from '../../clients/apps/mail/flags.ts'
import type {
  FlagChange,
  IndexEntry,
  MailStore,
  NewMessage,
  SpecialUse,
  StoredFolder,
} from '../../clients/bridge/imap/index.ts'

const SPECIAL = ['Sent', 'Drafts', 'Archive', 'Junk', 'Trash']
/** Short, so that tests meet both answers of `changedSince`. */
const JOURNAL_LENGTH = 3

/** A mail store in memory. */
export class MemoryStore implements MailStore {
  readonly sharedPrefix = 'News/'
  readonly folders = new Map<string, MemoryFolder>()
  limitBytes = 2 ** 30
  /** Awaited before every change to a message, so a test can delay it or make it fail. */
  beforeChange = async (): Promise<void> => {}
  readonly #subscribed = new Set(['INBOX', ...SPECIAL])
  #lastValidity = 0

  constructor() {
    for (const name of this.#subscribed) this.add(name)
  }

  add(name: string, access: StoredFolder['access'] = 'write'): MemoryFolder {
    this.#checkFree(name)
    const folder = new MemoryFolder(this, ++this.#lastValidity, access)
    this.folders.set(name, folder)
    return folder
  }

  async list(): Promise<{ name: string; specialUse?: SpecialUse }[]> {
    return [...this.folders.keys()].map((name) =>
      SPECIAL.includes(name) ? { name, specialUse: `\\${name}` as SpecialUse } : { name },
    )
  }

  async open(name: string): Promise<MemoryFolder> {
    const folder = this.folders.get(name)
    if (!folder) throw new RingpostError('not_found', `There is no folder called ${name}`)
    return folder
  }

  async create(name: string): Promise<void> {
    if (name.split('/').includes('')) throw new RingpostError('malformed', 'That is not a name')
    this.add(name)
  }

  async delete(name: string): Promise<void> {
    const folder = await this.open(name)
    await folder.remove([...folder.index.entries.keys()])
    this.folders.delete(name)
  }

  async rename(from: string, to: string): Promise<void> {
    const moved = [...this.folders].filter(([name]) => `${name}/`.startsWith(`${from}/`))
    if (moved.length === 0) await this.open(from)
    this.#checkFree(to)
    for (const [name] of moved) this.#checkFree(to + name.slice(from.length))
    for (const [name, folder] of moved) {
      this.folders.delete(name)
      this.folders.set(to + name.slice(from.length), folder)
    }
  }

  async subscriptions(): Promise<string[]> {
    return [...this.#subscribed]
  }

  async setSubscribed(name: string, subscribed: boolean): Promise<void> {
    this.#subscribed[subscribed ? 'add' : 'delete'](name)
  }

  async quota(): Promise<{ usedBytes: number; limitBytes: number }> {
    const entries = [...this.folders.values()].flatMap(({ index }) => [...index.entries.values()])
    return { usedBytes: sum(entries.map((it) => it.wireSize)), limitBytes: this.limitBytes }
  }

  #checkFree(name: string): void {
    if (this.folders.has(name)) throw new RingpostError('already_exists', `${name} exists already`)
  }
}

export class MemoryFolder implements StoredFolder {
  readonly id: string
  readonly access: StoredFolder['access']
  readonly index = { uidValidity: 0, uidNext: 1, modSeq: 1, entries: new Map<number, IndexEntry>() }
  readonly listeners = new Set<() => void>()
  /** How many messages have been read. */
  reads = 0
  readonly #store: MemoryStore
  readonly #raws = new Map<number, Uint8Array>()
  #journal: number[][] = []

  constructor(store: MemoryStore, uidValidity: number, access: StoredFolder['access']) {
    this.#store = store
    this.id = `folder-${uidValidity}`
    this.access = access
    this.index.uidValidity = uidValidity
  }

  changedSince(modSeq: number): number[] | null {
    const start = this.#journal.length - (this.index.modSeq - modSeq)
    return start < 0 ? null : this.#journal.slice(start).flat()
  }

  /** Nothing but this object holds the folder, so it is never behind. */
  async refresh(): Promise<void> {}

  watch(listener: () => void): () => void {
    this.listeners.add(listener)
    return () => this.listeners.delete(listener)
  }

  async read(uids: number[]): Promise<Map<number, Uint8Array>> {
    this.reads += uids.length
    const present = uids.filter((uid) => this.#raws.has(uid))
    return new Map(present.map((uid) => [uid, this.#raws.get(uid) as Uint8Array]))
  }

  append(messages: NewMessage[]): Promise<number[]> {
    return this.#change((modSeq) =>
      messages.map(({ raw, flags: given, received }) => {
        const uid = this.index.uidNext++
        const flags = changeFlags([], 'add', given)
        this.index.entries.set(uid, { uid, flags, modSeq, received, wireSize: wireSizeOf(raw) })
        this.#raws.set(uid, raw)
        return uid
      }),
    )
  }

  async setFlags(uids: number[], change: FlagChange): Promise<number[]> {
    const refused: number[] = []
    await this.#change((modSeq) => {
      for (const entry of uids.flatMap((uid) => this.index.entries.get(uid) ?? [])) {
        const before = [...entry.flags]
        const flags = changeFlags(before, change.mode, change.flags)
        if (entry.modSeq > (change.unchangedSince ?? Infinity)) refused.push(entry.uid)
        else if (flags !== before) this.index.entries.set(entry.uid, { ...entry, flags, modSeq })
      }
      return uids
    })
    return refused
  }

  async copy(uids: number[], target: StoredFolder): Promise<number[]> {
    const messages = uids.map((uid) => {
      const [entry, raw] = [this.index.entries.get(uid), this.#raws.get(uid)]
      if (!entry || !raw) throw new RingpostError('not_found', `There is no message ${uid}`)
      return { raw, flags: [...entry.flags], received: entry.received }
    })
    return target.append(messages)
  }

  async move(uids: number[], target: StoredFolder): Promise<number[]> {
    const copies = await this.copy(uids, target)
    await this.remove(uids)
    return copies
  }

  async remove(uids: number[]): Promise<void> {
    await this.#change(() =>
      uids.filter((uid) => this.index.entries.delete(uid) && this.#raws.delete(uid)),
    )
  }

  /** `apply` returns the UIDs that it touched. */
  async #change(apply: (modSeq: number) => number[]): Promise<number[]> {
    await this.#store.beforeChange()
    const uids = apply(++this.index.modSeq)
    this.#journal = [...this.#journal, uids].slice(-JOURNAL_LENGTH)
    for (const listener of this.listeners) listener()
    return uids
  }
}

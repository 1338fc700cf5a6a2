import { type Holding, type Log, limits, newId, type Ringpost, RingpostError } from '#sdk'
import { concatBytes, toUtf8 } from '#shared/bytes'
import { encode } from '#shared/cbor'
import { inGroups, unique, zip } from '#shared/collections'
import { changeFlags, type FlagMode, flagFrom } from './flags.ts'
import {
  type Entry,
  type FolderRecord,
  type FolderState,
  folderLog,
  type NewEntry,
} from './folder-log.ts'
import { assemble, storeMessage } from './manifest.ts'
import { type Message, messageOf } from './message.ts'
import { summarize } from './mime/index.ts'

/** Keeps each write, and each record, well inside the limits. */
const ENTRIES_PER_WRITE = 500
const BYTES_PER_WRITE = 4 * limits.frameBytes
const UIDS_PER_RECORD = 50_000

export interface Addition {
  flags?: string[]
  received?: number
}

/** One mail folder. Changes made on any device are seen by the next read or write. */
export class Folder {
  /** It stays the same when the folder is renamed. */
  readonly id: string
  readonly log: Log<FolderState, FolderRecord>
  readonly #ringpost: Ringpost

  constructor(ringpost: Ringpost, id: string) {
    // A name that is given to someone new must not look, to a mail program, like the old mailbox.
    const generation = Number(ringpost.account.split('#')[1])
    this.id = id
    this.log = ringpost.log(`mail/folder/${id}`, folderLog(generation))
    this.#ringpost = ringpost
  }

  /** By UID. With `orCached`, an outage gives what this device last saw. */
  async list(options?: { orCached?: boolean }): Promise<Message[]> {
    return [...(await this.log.read(options)).entries.values()].map(messageOf)
  }

  async get(uid: number): Promise<Message> {
    await this.log.read()
    return messageOf(this.#entry(uid))
  }

  /** The message's bytes: our trace lines if it was delivered, and then exactly what was sent. */
  async read(uid: number): Promise<Uint8Array> {
    const { trace, manifest } = await this.entry(uid)
    const bodies = await assemble(this.#ringpost.store, [manifest])
    return concatBytes([toUtf8(trace), ...bodies])
  }

  async entry(uid: number): Promise<Entry> {
    if (!this.log.state.entries.has(uid)) await this.log.read()
    return this.#entry(uid)
  }

  /** Files a message exactly as it is, and returns its UID. */
  async add(
    raw: Uint8Array,
    { flags = [], received = Date.now() }: Addition = {},
  ): Promise<number> {
    const hold = newId()
    const { store } = this.#ringpost
    const given = changeFlags([], 'add', flags.map(flagFrom))
    const stored = await storeMessage(raw, async (data, options) => {
      return (await store.put(data, { ...options, hold })).reference
    })
    const summary = await summarize(raw)
    const entry = {
      ...stored,
      trace: '',
      summary,
      signer: null,
      recipients: [],
      received,
      flags: given,
      hold,
    }
    const [uid] = await this.#addAll([entry])
    return uid as number
  }

  async setFlags(uids: number[], mode: FlagMode, typed: string[]): Promise<void> {
    const flags = typed.map(flagFrom)
    await this.log.update(() =>
      this.#perGroup(this.#entries(uids), (group) => ({ type: 'flag', uids: group, mode, flags })),
    )
  }

  /** Returns the UIDs of the copies, in the order given. No message is uploaded again. */
  async copy(uids: number[], target: Folder): Promise<number[]> {
    await this.log.read()
    return target.#adopt(this.#entries(uids).map((entry) => ({ ...entry, origin: undefined })))
  }

  /**
   * Copies and then deletes. If it is cut short both folders may have the mail. Repeating it is
   * safe, however far it got, and returns the same UIDs.
   */
  async move(uids: number[], target: Folder): Promise<number[]> {
    const { entries } = await this.log.read()
    const originOf = (uid: number): string => `${this.id}/${uid}`
    const here = unique(uids).flatMap((uid) => entries.get(uid) ?? [])
    const whole = here.length === unique(uids).length
    const places = whole
      ? new Map<string | undefined, number>()
      : uidsByOrigin(await target.log.read())
    const left = new Set(here.map(({ uid }) => uid))
    const unknown = uids.find((uid) => !left.has(uid) && !places.has(originOf(uid)))
    if (unknown !== undefined) throw noSuchMessage(unknown)

    const copies = await target.#adopt(here.map((it) => ({ ...it, origin: originOf(it.uid) })))
    for (const [{ uid }, copy] of zip(here, copies)) places.set(originOf(uid), copy)
    await this.#remove([...left])
    return unique(uids).map((uid) => places.get(originOf(uid)) as number)
  }

  /** Deletes for good. */
  async delete(uids: number[]): Promise<void> {
    await this.log.read()
    await this.#remove(this.#entries(uids).map(({ uid }) => uid))
  }

  /** Deletes all the mail for good, and refuses any more, from any device. */
  async close(): Promise<void> {
    let removed: Entry[] = []
    await this.log.update(({ entries, closed }) => {
      removed = [...entries.values()]
      return closed ? [] : [{ type: 'close' }]
    })
    await this.#release(removed)
  }

  async #adopt(originals: NewEntry[]): Promise<number[]> {
    const copies = originals.map((entry) => ({ ...entry, hold: newId() }))
    await this.#ringpost.store.hold(copies.map(holdingOf))
    const uids = await this.#addAll(copies)
    const spare = zip(copies, uids).filter(
      ([{ hold }, uid]) => this.log.state.entries.get(uid)?.hold !== hold,
    )
    await this.#release(spare.map(([copy]) => copy))
    return uids
  }

  async #addAll(entries: NewEntry[]): Promise<number[]> {
    const uids: number[] = []
    const weigh = (entry: NewEntry): number => encode(entry).length
    for (const group of inGroups(entries, {
      count: ENTRIES_PER_WRITE,
      weight: BYTES_PER_WRITE,
      weigh,
    })) {
      let assigned: number[] = []
      await this.log.update((state) => {
        if (state.closed) throw new RingpostError('not_found', 'The folder has been deleted')
        const present = group.some(({ origin }) => origin) ? uidsByOrigin(state) : undefined
        let next = state.uidNext
        assigned = group.map(({ origin }) => (origin && present?.get(origin)) || next++)
        return group
          .filter(({ origin }) => !(origin && present?.has(origin)))
          .map((entry) => ({ type: 'add', entry: withoutPlace(entry) }))
      })
      uids.push(...assigned)
    }
    return uids
  }

  /** Another device may have removed some already. */
  async #remove(uids: number[]): Promise<void> {
    let removed: Entry[] = []
    await this.log.update(({ entries }) => {
      removed = uids.flatMap((uid) => entries.get(uid) ?? [])
      return this.#perGroup(removed, (group) => ({ type: 'remove', uids: group }))
    })
    await this.#release(removed)
  }

  /** The folder is right whether or not this works: at worst, some space stays in use. */
  async #release(entries: NewEntry[]): Promise<void> {
    await this.#ringpost.store.release(entries.map(holdingOf)).catch((error: unknown) => {
      if (!(error instanceof RingpostError && error.transient)) throw error
    })
  }

  #perGroup(entries: Entry[], record: (uids: number[]) => FolderRecord): FolderRecord[] {
    const uids = entries.map(({ uid }) => uid)
    return inGroups(uids, { count: UIDS_PER_RECORD }).map(record)
  }

  #entries(uids: number[]): Entry[] {
    return unique(uids).map((uid) => this.#entry(uid))
  }

  #entry(uid: number): Entry {
    const entry = this.log.state.entries.get(uid)
    if (entry) return entry
    throw noSuchMessage(uid)
  }
}

function noSuchMessage(uid: number): RingpostError {
  return new RingpostError('not_found', `The folder has no message with UID ${uid}`)
}

export function holdingOf({ manifest, shareable, hold }: NewEntry): Holding {
  return { references: [...manifest.sources, ...(shareable?.sources ?? [])], hold }
}

function uidsByOrigin({ entries }: FolderState): Map<string | undefined, number> {
  return new Map([...entries.values()].map(({ origin, uid }) => [origin, uid]))
}

function withoutPlace({
  uid: _uid,
  modSeq: _modSeq,
  ...entry
}: NewEntry & Partial<Entry>): NewEntry {
  return entry
}

import { type Ringpost, RingpostError } from '#sdk'
import { concatBytes, toUtf8 } from '#shared/bytes'
import { inGroups, only, unique, zip } from '#shared/collections'
import { changeFlags, type FlagMode, flagFrom } from './flags.ts'
import { type Addition, copyOf, type NewMessage, originOf, type Placed } from './folder-entries.ts'
import { Filing } from './folder-filing.ts'
import {
  changedSince,
  type Entry,
  type FolderLog,
  type FolderRecord,
  folderLog,
} from './folder-log.ts'
import { folderAfterRestore } from './folder-restore.ts'
import { assemble, type StoredMessage } from './manifest.ts'
import { type Message, messageOf } from './message.ts'
import { unpack } from './packed.ts'

export type { Addition }

const UIDS_PER_RECORD = 50_000

/** One mail folder. Changes made on any device are seen by the next read or write. */
export class Folder {
  /** It stays the same when the folder is renamed. */
  readonly id: string
  /** @internal */
  readonly log: FolderLog
  readonly #ringpost: Ringpost
  readonly #filing: Filing

  /** @internal */
  constructor(ringpost: Ringpost, id: string) {
    // A name that is given to someone new must not look, to a mail program, like the old mailbox.
    const generation = Number(ringpost.account.split('#')[1])
    this.id = id
    this.log = ringpost.log(`mail/folder/${id}`, {
      ...folderLog(generation),
      afterRestore: folderAfterRestore,
    })
    this.#ringpost = ringpost
    this.#filing = new Filing(ringpost, id, this.log)
  }

  /** By UID. With `orCached`, an outage gives what this device last saw. */
  async list(options?: { orCached?: boolean }): Promise<Message[]> {
    await this.log.read(options)
    return this.current()
  }

  /** @internal By UID, as of the last read or write. */
  current(): Message[] {
    return [...this.log.state.entries.values()].map(messageOf)
  }

  async get(uid: number, options?: { orCached?: boolean }): Promise<Message> {
    await this.log.read(options)
    return messageOf(this.#entry(uid))
  }

  /** The message's bytes: our trace lines if it was delivered, and then exactly what was sent. */
  async read(uid: number): Promise<Uint8Array> {
    return only(await this.readAll([uid]))
  }

  /** Like `read`, in the order given. Small messages share requests. */
  async readAll(uids: number[]): Promise<Uint8Array[]> {
    if (uids.some((uid) => !this.log.state.entries.has(uid))) await this.log.read()
    const entries = uids.map((uid) => this.#entry(uid))
    const manifests = entries.map((entry) => unpack(entry).manifest)
    return zip(entries, await assemble(this.#ringpost.store, manifests)).map(([{ trace }, body]) =>
      trace ? concatBytes([toUtf8(trace), body]) : body,
    )
  }

  /**
   * The UIDs touched since `modSeq`, as of the last read or write. Null if it is too long ago.
   * @internal
   */
  changedSince(modSeq: number): number[] | null {
    return changedSince(this.log.state, modSeq)
  }

  /** @internal All that the folder knows of a message, with its manifests unpacked. */
  async entry(uid: number): Promise<Entry & StoredMessage> {
    if (!this.log.state.entries.has(uid)) await this.log.read()
    const entry = this.#entry(uid)
    return { ...entry, ...unpack(entry) }
  }

  /** Files a message exactly as it is, and returns its UID. */
  async add(raw: Uint8Array, addition: Addition = {}): Promise<number> {
    return only(await this.addAll([{ ...addition, raw }])).uid
  }

  /**
   * Files all the messages or none, in one write. Some thousands of ordinary ones fit.
   * @internal
   */
  async addAll(messages: readonly NewMessage[]): Promise<Placed[]> {
    if (messages.some(({ id }) => id !== undefined)) await this.log.read()
    const present = messages.map((message) => this.log.state.origins.get(originOf(message) ?? ''))
    const fresh = messages.filter((_, index) => present[index] === undefined)
    const placed = await this.#filing.add(fresh)
    const places = placed.values()
    return present.map((uid) => (uid ? { uid, added: false } : (places.next().value as Placed)))
  }

  async setFlags(uids: number[], mode: FlagMode, typed: string[]): Promise<void> {
    const flags = typed.map(flagFrom)
    await this.log.update(() =>
      perGroup(this.#entries(uids), (group) => ({ type: 'flag', uids: group, mode, flags })),
    )
  }

  /**
   * Like `setFlags`, but it passes over messages that have gone. In the same step it passes over,
   * and returns, those that have changed after the modSeq `unchangedSince`.
   * @internal
   */
  async setFlagsIfPresent(
    uids: number[],
    change: { mode: FlagMode; flags: string[]; unchangedSince?: number },
  ): Promise<number[]> {
    const { mode, unchangedSince = Infinity } = change
    const flags = change.flags.map(flagFrom)
    let modified: number[] = []
    await this.log.update(({ entries }) => {
      const here = unique(uids).flatMap((uid) => entries.get(uid) ?? [])
      modified = here.filter(({ modSeq }) => modSeq > unchangedSince).map(({ uid }) => uid)
      const changing = here.filter(
        (it) => it.modSeq <= unchangedSince && changeFlags(it.flags, mode, flags) !== it.flags,
      )
      return perGroup(changing, (group) => ({ type: 'flag', uids: group, mode, flags }))
    })
    return modified
  }

  /** Returns the UIDs of the copies, in the order given. No message is uploaded again. */
  async copy(uids: number[], target: Folder): Promise<number[]> {
    await this.log.read()
    return target.#filing.adopt(this.#entries(uids).map((entry) => copyOf(entry)))
  }

  /**
   * Copies and then deletes. If it is cut short both folders may have the mail, until it is
   * repeated, which returns the same UIDs, or until `finishMoves`.
   */
  async move(uids: number[], target: Folder): Promise<number[]> {
    const { entries } = await this.log.read()
    const here = unique(uids).flatMap((uid) => entries.get(uid) ?? [])
    const places = new Map<number, number>()
    for (const uid of uids.filter((it) => !entries.has(it))) {
      if (places.size === 0) await target.log.read()
      const place = target.log.state.origins.get(this.#originOf(uid))
      if (place === undefined) throw noSuchMessage(uid)
      places.set(uid, place)
    }
    const copies = await target.#filing.adopt(here.map((it) => copyOf(it, this.#originOf(it.uid))))
    for (const [{ uid }, copy] of zip(here, copies)) places.set(uid, copy)
    await this.deleteIfPresent(here.map(({ uid }) => uid))
    return unique(uids).map((uid) => places.get(uid) as number)
  }

  /**
   * Deletes the mail that a move has already put in one of `targets`, as they were last read.
   * @internal
   */
  async finishMoves(targets: Folder[]): Promise<void> {
    const prefix = `${this.id}/`
    const moved = targets
      .flatMap(({ log }) => [...log.state.origins.keys()].filter((it) => it.startsWith(prefix)))
      .map((origin) => Number(origin.slice(prefix.length)))
      .filter((uid) => this.log.state.entries.has(uid))
    if (moved.length > 0) await this.deleteIfPresent(unique(moved))
  }

  /** Deletes for good. */
  async delete(uids: number[]): Promise<void> {
    await this.log.read()
    await this.deleteIfPresent(this.#entries(uids).map(({ uid }) => uid))
  }

  /** @internal Like `delete`, but it passes over messages that have gone. */
  deleteIfPresent(uids: number[]): Promise<void> {
    return this.#filing.remove(
      ({ entries }) => uids.flatMap((uid) => entries.get(uid) ?? []),
      (removed) => perGroup(removed, (group) => ({ type: 'remove', uids: group })),
    )
  }

  /** @internal Deletes all the mail for good, and refuses any more, from any device. */
  async close(): Promise<void> {
    await this.log.read()
    await this.#filing.remove(
      ({ entries }) => [...entries.values()],
      () => (this.log.state.closed ? [] : [{ type: 'close' }]),
    )
  }

  #originOf(uid: number): string {
    return `${this.id}/${uid}`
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

function perGroup(entries: Entry[], record: (uids: number[]) => FolderRecord): FolderRecord[] {
  const uids = entries.map(({ uid }) => uid)
  return inGroups(uids, { count: UIDS_PER_RECORD }).map(record)
}

function noSuchMessage(uid: number): RingpostError {
  return new RingpostError('not_found', `The folder has no message with UID ${uid}`)
}

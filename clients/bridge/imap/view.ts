import type { NumberRange } from '#mail/internal'
import type { Account } from './account.ts'
import { bad, no } from './refusal.ts'
import type { IndexEntry, StoredFolder } from './store.ts'
import { DELETED, RECENT, SYSTEM_FLAGS } from './wire/flags.ts'
import { list } from './wire/format.ts'
import { rangesOf, type SequenceSet } from './wire/sequence-set.ts'

/** A message, with its sequence number and its state as the client last heard it. */
export interface Numbered {
  number: number
  known: IndexEntry
}

/**
 * The selected folder as one client believes it to be. It changes only in step with the responses
 * that tell the client so, which keeps sequence numbers right whatever other connections do.
 */
export class View {
  readonly folder: StoredFolder
  readonly readOnly: boolean
  readonly uidValidity: number
  readonly #account: Account
  #known: IndexEntry[] = []
  #modSeq: number
  #uidNext: number
  /** Removed from the folder, but not yet from the client's numbering. */
  readonly #gone = new Set<number>()
  readonly #recent = new Set<number>()
  /** By their lower case. */
  readonly #keywords = new Map<string, string>()
  #keywordsTold = 0

  constructor(account: Account, folder: StoredFolder, readOnly: boolean) {
    this.#account = account
    this.folder = folder
    this.readOnly = readOnly || folder.access === 'read'
    this.uidValidity = folder.index.uidValidity
    this.#modSeq = folder.index.modSeq
    this.#uidNext = folder.index.uidNext
    this.#add(folder.index.entries.values())
  }

  get known(): readonly IndexEntry[] {
    return this.#known
  }

  /** The client has heard of every flag change up to this. */
  get modSeq(): number {
    return this.#modSeq
  }

  /** Whether the UIDs that the client holds now mean other messages. */
  get replaced(): boolean {
    return this.uidValidity !== this.folder.index.uidValidity
  }

  get mayRemove(): boolean {
    return !this.readOnly && this.folder.access === 'write'
  }

  checkMayRemove(): void {
    if (!this.mayRemove) throw no('NOPERM', 'Messages cannot be removed from a read-only folder')
  }

  /** The message as it is now. Undefined if it has been removed. */
  current(uid: number): IndexEntry | undefined {
    return this.folder.index.entries.get(uid)
  }

  flagsOf({ uid, flags }: IndexEntry): readonly string[] {
    return this.#recent.has(uid) ? [...flags, RECENT] : flags
  }

  /** In rising order. A UID that is not there is passed over, but a sequence number is an error. */
  resolve(set: SequenceSet, byUid: boolean): Numbered[] {
    const count = this.#known.length
    if (!byUid && rangesOf(set, count).some(([low, high]) => low < 1 || high > count)) {
      throw bad(`A message number is out of range: the folder has ${count}`)
    }
    return this.uidRanges(set, byUid).flatMap(([low, high]) => {
      const start = this.#position(low)
      const entries = this.#known.slice(start, this.#position(high + 1))
      return entries.map((known, offset) => ({ number: start + offset + 1, known }))
    })
  }

  uidRanges(set: SequenceSet, byUid: boolean): NumberRange[] {
    if (byUid) return rangesOf(set, this.#known.at(-1)?.uid ?? 0)
    const uidAt = (number: number): number => this.#known[number - 1]?.uid ?? Infinity
    return rangesOf(set, this.#known.length).map(([low, high]) => [uidAt(low), uidAt(high)])
  }

  /** Records that the client is being told these flags. It returns what must be said first. */
  tell(number: number, entry: IndexEntry): string[] {
    if (this.#known[number - 1] === entry) return []
    this.#known[number - 1] = entry
    this.#noteKeywords(entry)
    return this.#newKeywords()
  }

  /** An untagged FETCH of the message's flags, after whatever must be said first. */
  flagUpdate(number: number, entry: IndexEntry, withModSeq: boolean): string[] {
    const modSeq = withModSeq ? ` MODSEQ (${entry.modSeq})` : ''
    const items = `UID ${entry.uid} FLAGS ${list(this.flagsOf(entry))}${modSeq}`
    return [...this.tell(number, entry), `* ${number} FETCH (${items})`]
  }

  flagResponses(): string[] {
    this.#keywordsTold = this.#keywords.size
    const flags = [...SYSTEM_FLAGS, ...this.#keywords.values()]
    const settable = [...flags, '\\*'].filter((flag) => flag !== DELETED || this.mayRemove)
    return [
      `* FLAGS ${list(flags)}`,
      `* OK [PERMANENTFLAGS ${list(this.readOnly ? [] : settable)}] Flags that can be set`,
    ]
  }

  countResponses(): string[] {
    return [`* ${this.#known.length} EXISTS`, `* ${this.#recent.size} RECENT`]
  }

  /** Catches up with the folder, and returns the responses that say how. */
  update(options: { mayExpunge: boolean; withModSeq: boolean }): string[] {
    const { added, changed } = this.#differences()
    const expunges = options.mayExpunge ? this.#expunge() : []
    if (added.length > 0) this.#add(added)
    return [
      ...expunges,
      ...this.#newKeywords(),
      ...(added.length > 0 ? this.countResponses() : []),
      ...changed.flatMap((entry) =>
        this.flagUpdate(this.#position(entry.uid) + 1, entry, options.withModSeq),
      ),
    ]
  }

  #differences(): { added: IndexEntry[]; changed: IndexEntry[] } {
    const { entries, modSeq, uidNext } = this.folder.index
    const added: IndexEntry[] = []
    const changed: IndexEntry[] = []
    if (modSeq === this.#modSeq) return { added, changed }
    const uids = new Set(this.folder.changedSince(this.#modSeq) ?? this.#compareAll())
    for (const uid of [...uids].sort((a, b) => a - b)) {
      const [entry, known] = [entries.get(uid), this.#known[this.#position(uid)]]
      if (known?.uid !== uid) {
        if (entry && uid >= this.#uidNext) added.push(entry)
      } else if (!entry) this.#gone.add(uid)
      else if (entry.modSeq !== known.modSeq) changed.push(entry)
    }
    this.#modSeq = modSeq
    this.#uidNext = uidNext
    return { added, changed }
  }

  *#compareAll(): Generator<number> {
    const { entries } = this.folder.index
    for (const { uid } of this.#known) if (!entries.has(uid)) yield uid
    for (const { uid, modSeq } of entries.values()) if (modSeq > this.#modSeq) yield uid
  }

  /** From the last to the first, so that no number shifts before it is used. */
  #expunge(): string[] {
    if (this.#gone.size === 0) return []
    const numbers = [...this.#gone].map((uid) => this.#position(uid) + 1).sort((a, b) => b - a)
    this.#known = this.#known.filter(({ uid }) => !this.#gone.has(uid))
    for (const uid of this.#gone) this.#recent.delete(uid)
    this.#gone.clear()
    return numbers.map((number) => `* ${number} EXPUNGE`)
  }

  #add(entries: Iterable<IndexEntry>): void {
    const firstRecent = this.#account.firstRecent(this.folder)
    for (const entry of entries) {
      this.#known.push(entry)
      this.#noteKeywords(entry)
      if (entry.uid >= firstRecent) this.#recent.add(entry.uid)
    }
    if (!this.readOnly) this.#account.claimRecent(this.folder)
  }

  #noteKeywords({ flags }: IndexEntry): void {
    for (const flag of flags) if (flag[0] !== '\\') this.#keywords.set(flag.toLowerCase(), flag)
  }

  #newKeywords(): string[] {
    return this.#keywords.size > this.#keywordsTold ? this.flagResponses() : []
  }

  /** The index of the first message whose UID is at least `uid`. */
  #position(uid: number): number {
    let [low, high] = [0, this.#known.length]
    while (low < high) {
      const middle = (low + high) >>> 1
      if ((this.#known[middle] as IndexEntry).uid < uid) low = middle + 1
      else high = middle
    }
    return low
  }
}

import * as v from 'valibot'
import { decode, decodeVersioned, encodeVersioned } from '#shared/cbor'
import { inGroups } from '#shared/collections'
import { messageOf, RingpostError } from '#shared/errors'
import { Position, START } from '#shared/log'
import { Count, Id, parse, type Schema } from '#shared/schema'
import type { AfterRestore } from '../rollback/after-restore.ts'
import { authorOf, type Frame } from './frames.ts'
import type { Pieces } from './pieces.ts'
import { tighten } from './tighten.ts'

/** Verifying a frame costs about as much as reading this many bytes. */
const FRAME_WEIGHT = 4096
/** About what it cost to replay an item that a later record removes. */
const ITEM_WEIGHT = 512
const ITEMS_PER_PIECE = 500

/** Who appended a record, and when. */
export interface RecordInfo {
  /** The account that signed it, or `guest` and the id of a grant. */
  author: string
  /** By the author's clock. */
  time: number
}

/** What an application keeps in a log, and how records add up to it. */
export interface LogType<State, Record> {
  /**
   * 1 unless given. Raise it when records gain something that older programs must not pass over:
   * they then stop at those records, and each version loads only the states that it saved.
   */
  version?: number
  /** Checks a decoded record, of this version or an older. One that fails is skipped and reported. */
  record: Schema<Record>
  initial(): State
  /** Changes `state` in place. It must not throw, and must give the same result on every device. */
  apply(state: State, record: Record, info: RecordInfo): void
  /** The state as plain data, for snapshots and the cache. */
  save(state: State): unknown
  /** The reverse of `save`. If it throws, the log is replayed from the start instead. */
  load(saved: unknown): State
  /** For a state that grows large: the items that make it so, which `save` then leaves out. */
  bulk?: Bulk<State>
  /** Without it, putting back appends the account's lost records again, as they were. */
  afterRestore?: AfterRestore<State, Record>
}

/** Items are saved and loaded a few at a time, so that memory never holds the state twice. */
export interface Bulk<State, Item = unknown> {
  item: Schema<Item>
  count(state: State): number
  items(state: State): Iterable<Item>
  /** Puts a saved item back, in the order of `items`. */
  restore(state: State, item: Item): void
}

const FirstPiece = v.object({
  version: v.optional(Count),
  position: Position,
  ids: v.array(Id),
  state: v.unknown(),
  weight: Count,
  itemCount: Count,
})
const LaterPiece = v.object({ items: v.array(v.unknown()) })
type Loaded<State> = v.InferOutput<typeof FirstPiece> & { state: State }

/** A log's state as of some position. */
export class Projection<State, Record> {
  readonly type: LogType<State, Record>
  state: State
  position: Position = START
  /** The ids that records have been appended under. */
  ids = new Set<string>()
  /** The work that starting from here would save over replaying everything, in bytes. */
  weight = 0
  /** Once a record has been skipped, this state must not be saved for others to start from. */
  whole = true
  /** Whether a genuine record has been skipped, which some other version must have understood. */
  misread = false

  constructor(type: LogType<State, Record>) {
    this.type = type
    this.state = type.initial()
  }

  canApply(frame: Frame): boolean {
    return versionOf(frame) <= versionOf(this.type)
  }

  /** Applies the next frame, or passes over one that would not open. Returns what was skipped. */
  apply(frame: Frame | RingpostError, end: Position): RingpostError[] {
    const faults = frame instanceof RingpostError ? [frame] : this.#applyRecords(frame)
    this.position = end
    this.whole &&= faults.length === 0
    return faults
  }

  /** No frame may be applied until the last piece has been taken. */
  *save(): Generator<Uint8Array> {
    const { position, weight, type, state } = this
    const [ids, itemCount] = [[...this.ids], this.#itemCount]
    const { version } = type
    yield encodeVersioned({ version, position, weight, ids, itemCount, state: type.save(state) })
    for (const items of inGroups(type.bulk?.items(state) ?? [], { count: ITEMS_PER_PIECE })) {
      yield encodeVersioned({ items })
    }
  }

  /** Returns false, changing nothing, if pieces are missing or the application can't read them. */
  async restore(pieces: Pieces): Promise<boolean> {
    let loaded: Loaded<State> | undefined
    for await (const piece of pieces) {
      try {
        if (loaded) this.#loadItems(loaded.state, piece)
        else loaded = this.#loadFirst(piece)
      } catch {
        return false
      }
    }
    if (!loaded || loaded.itemCount !== (this.type.bulk?.count(loaded.state) ?? 0)) return false
    const { state, position, weight, ids } = loaded
    Object.assign(this, { state, position, weight, ids: new Set(ids) })
    return true
  }

  get #itemCount(): number {
    return this.type.bulk?.count(this.state) ?? 0
  }

  #loadFirst(piece: Uint8Array): Loaded<State> {
    const first = decodeVersioned(FirstPiece, piece, 'the saved state')
    if (versionOf(first) !== versionOf(this.type))
      throw new RingpostError('unsupported_format', 'Another version saved this state')
    return { ...first, state: this.type.load(first.state) }
  }

  #loadItems(state: State, piece: Uint8Array): void {
    const { bulk } = this.type
    for (const item of decodeVersioned(LaterPiece, piece, 'the saved state').items) {
      bulk?.restore(state, tighten(parse(bulk.item, item, 'the saved state')))
    }
  }

  #applyRecords(frame: Frame): RingpostError[] {
    const info = { author: authorOf(frame), time: frame.time }
    const faults: RingpostError[] = []
    this.weight += FRAME_WEIGHT
    for (const { id, value } of frame.records) {
      const before = this.#itemCount
      if (id && this.ids.has(id)) continue
      if (id) this.ids.add(id)
      try {
        this.type.apply(this.state, tighten(decode(this.type.record, value, 'the record')), info)
      } catch (cause) {
        this.misread = true
        faults.push(new RingpostError('malformed', messageOf(cause), { cause }))
      }
      // A record that adds an item costs no more to replay than the item would to load.
      const removed = before - this.#itemCount
      if (removed >= 0) this.weight += value.length + removed * ITEM_WEIGHT
    }
    return faults
  }
}

function versionOf({ version = 1 }: { version?: number }): number {
  return version
}

/** Saving again pays once replay would cost half as much as loading, so the cost per record is flat. */
export function isWorthSaving(weightSince: number, savedBytes: number): boolean {
  return weightSince > Math.max(256 * 1024, savedBytes / 2)
}

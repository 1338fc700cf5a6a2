import * as v from 'valibot'
import { decode, decodeVersioned, encodeVersioned } from '#shared/cbor'
import { messageOf, RingpostError } from '#shared/errors'
import { Position, START } from '#shared/log'
import { Count, Id, type Schema } from '#shared/schema'
import { senderOf } from '../sender.ts'
import type { Frame } from './frames.ts'

/** Verifying a frame costs about as much as reading this many bytes. */
const FRAME_WEIGHT = 4096

export interface RecordInfo {
  /** The account that signed it, or `guest` and the id of a grant. */
  author: string
  /** By the author's clock. */
  time: number
}

/** What an application keeps in a log, and how records add up to it. */
export interface LogType<State, Record> {
  /** Checks a decoded record. One that fails is skipped and reported. */
  record: Schema<Record>
  initial(): State
  /** Changes `state` in place. It must not throw, and must give the same result on every device. */
  apply(state: State, record: Record, info: RecordInfo): void
  /** The state as plain data, for snapshots and the cache. */
  save(state: State): unknown
  /** The reverse of `save`. If it throws, the log is replayed from the start instead. */
  load(saved: unknown): State
}

const Saved = v.object({ position: Position, ids: v.array(Id), state: v.unknown(), weight: Count })

/** A log's state as of some position. */
export class Projection<State, Record> {
  readonly type: LogType<State, Record>
  state: State
  position: Position = START
  /** The ids that records have been appended under. */
  ids = new Set<string>()
  /** The work of replaying everything up to here, in bytes. */
  weight = 0
  /** Once a record has been skipped, this state must not be saved for others to start from. */
  whole = true

  constructor(type: LogType<State, Record>) {
    this.type = type
    this.state = type.initial()
  }

  /** Applies the next frame, or passes over one that would not open. Returns what was skipped. */
  apply(frame: Frame | RingpostError, end: Position): RingpostError[] {
    const faults = frame instanceof RingpostError ? [frame] : this.#applyRecords(frame)
    this.position = end
    this.whole &&= faults.length === 0
    return faults
  }

  save(): Uint8Array {
    const { position, weight } = this
    return encodeVersioned({
      position,
      weight,
      ids: [...this.ids],
      state: this.type.save(this.state),
    })
  }

  /** Returns false, changing nothing, if the application can't read the saved state. */
  restore(saved: Uint8Array): boolean {
    try {
      const { position, weight, ids, state } = decodeVersioned(Saved, saved, 'the saved state')
      Object.assign(this, { state: this.type.load(state), position, weight, ids: new Set(ids) })
      return true
    } catch {
      return false
    }
  }

  #applyRecords({ by, time, records }: Frame): RingpostError[] {
    const info = { author: by.account ?? `guest ${senderOf(by).guest}`, time }
    const faults: RingpostError[] = []
    this.weight += FRAME_WEIGHT
    for (const { id, value } of records) {
      this.weight += value.length
      if (id && this.ids.has(id)) continue
      if (id) this.ids.add(id)
      try {
        this.type.apply(this.state, decode(this.type.record, value, 'the record'), info)
      } catch (cause) {
        faults.push(new RingpostError('malformed', messageOf(cause), { cause }))
      }
    }
    return faults
  }
}

/** Saving again pays once replay would cost half as much as loading, so the cost per record is flat. */
export function isWorthSaving(weightSince: number, savedBytes: number): boolean {
  return weightSince > Math.max(256 * 1024, savedBytes / 2)
}

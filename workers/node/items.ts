import { indexesOf } from '#shared/batch'
import { equalBytes } from '#shared/bytes'
import { decode, encode } from '#shared/cbor'
import { only } from '#shared/collections'
import { limits } from '#shared/limits'
import { waitingEntries } from '../protocol/batch-state.ts'
import {
  BLOCK,
  blockPlace,
  keyOf,
  mergeStates,
  type Place,
  payloadName,
  State,
  spaceOf,
} from '../protocol/item.ts'
import { Chores } from './chores.ts'
import type { Cut } from './cut.ts'
import { Digests } from './digests.ts'
import type { Sql, SqlValue } from './sql.ts'
import { Subscriptions } from './subscriptions.ts'
import { Usage } from './usage.ts'

/** Sorts after every character of an id. */
const LAST = '~'

interface Row {
  id: string
  state: Uint8Array
  payload: number | null
  size: number
  waiting: number
  collect_at: number | null
  archive_at: number | null
  space: string | null
}

export interface Item {
  id: string
  state: State
  row: Row
}

/** The node's items during one transaction. Call `finish` before it commits. */
export class Items {
  readonly now: number
  readonly chores: Chores
  readonly digests: Digests
  readonly subscriptions: Subscriptions
  readonly usage: Usage
  /** False while a backup or a restore is under way. Nothing may then be deleted for good. */
  readonly mayCollect: boolean
  readonly #sql: Sql
  readonly #cut: Cut | null

  /** With a `cut`, whatever changes is first set aside there. */
  constructor(sql: Sql, now: number, cut: Cut | null = null, mayCollect = true) {
    this.now = now
    this.mayCollect = mayCollect
    this.#cut = cut
    this.chores = new Chores(sql, now)
    this.digests = new Digests(sql)
    this.usage = new Usage(sql)
    this.subscriptions = new Subscriptions(sql, now)
    this.#sql = sql
  }

  get({ range, id }: Place): Item | null {
    return this.#select('WHERE range = ? AND id = ?', range, id)[0] ?? null
  }

  payloadOf(item: Item | null): Uint8Array | null {
    if (item?.row.payload == null) return null
    const select = 'SELECT bytes FROM payloads WHERE id = ?'
    return this.#sql.run<{ bytes: Uint8Array }>(select, item.row.payload)[0]?.bytes ?? null
  }

  /** Items whose id starts with `prefix` and sorts after `after`, in order. */
  list(range: string, prefix: string, after: string, limit: number): Item[] {
    const clause = 'WHERE range = ? AND id > ? AND id < ? ORDER BY id LIMIT ?'
    return this.#select(clause, range, after > prefix ? after : prefix, prefix + LAST, limit)
  }

  /** Like `list`, but only batches with entries to deliver, however many tombstones lie between. */
  *waiting(range: string, prefix: string, after: string): Generator<Item> {
    const clause = `INDEXED BY waiting_batches
      WHERE range = ? AND id > ? AND id < ? AND waiting > 0 ORDER BY id`
    let last = after > prefix ? after : prefix
    // Most callers stop early, and every row read is billed.
    for (let limit = 4; ; limit = Math.min(4 * limit, 256)) {
      // SQLite compiles a statement again each time that a limit is bound to it.
      const page = this.#select(`${clause} LIMIT ${limit}`, range, last, prefix + LAST)
      yield* page
      if (page.length < limit) return
      last = (page.at(-1) as Item).id
    }
  }

  /** The ids of some of the holds that a space has not released. */
  heldBySpace(space: string, limit: number): string[] {
    const select = 'SELECT id FROM items INDEXED BY space_holds WHERE space = ? ORDER BY id LIMIT ?'
    return this.#sql.run<{ id: string }>(select, space, limit).map(({ id }) => id)
  }

  /** Adds `news` to what is held. Returns false, changing nothing, if a needed payload is absent. */
  merge(place: Place, news: State, payload?: Uint8Array, mend = false): boolean {
    const held = this.get(place)
    const state = mergeStates(held?.state ?? null, news)
    const wanted = payloadName(state)
    const lacking = wanted !== null && wanted !== payloadName(held?.state ?? null)
    const usable = wanted !== null && wanted === payloadName(news) ? payload : undefined
    if (lacking && !usable) return false
    this.put(place, held, state, lacking || mend || isArchived(held) ? usable : undefined)
    return true
  }

  /** Keeps a block without its bytes. */
  markArchived(place: Place, size: number): void {
    if (!this.get(place)) this.put(place, null, BLOCK)
    const held = this.get(place) as Item
    this.#storePayload(held, null)
    this.#update(place, held.row, { payload: null, size, archive_at: null })
  }

  /** Replaces `held` with `state`. Without a new payload the old one stays, if still needed. */
  put(place: Place, held: Item | null, state: State, payload?: Uint8Array): void {
    const encoded = encode(state)
    if (held && !payload && equalBytes(encoded, held.row.state)) return
    this.#cut?.keep(place)
    const row: Omit<Row, 'id'> = {
      state: encoded,
      ...this.#storePayload(
        held,
        payloadName(state) === null && state.kind !== 'hold' ? null : payload,
      ),
      waiting: state.kind === 'batch' ? indexesOf(waitingEntries(state)).length : 0,
      collect_at: this.chores.collectAt(place.id, held, state),
      archive_at: this.chores.archiveAt(held, state, payload),
      space: spaceOf(place.id, state),
    }
    if (state.kind === 'block' && !held) this.chores.blockAdded(keyOf(place.id))
    const block = state.kind === 'hold' && !held && this.get(blockPlace(keyOf(place.id)))
    if (block) {
      // A hold weighs what its block does.
      row.size = block.row.size
      this.chores.holdAdded(block)
    }
    if (held) this.usage.record(place.id, held.state, -held.row.size)
    this.usage.record(place.id, state, row.size)
    if (held) this.#update(place, held.row, row)
    else {
      this.#sql.run(
        'INSERT INTO items VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)',
        ...[place.range, place.id, row.state, row.payload, row.size, row.waiting],
        ...[row.collect_at, row.archive_at, row.space],
      )
    }
    this.digests.record(place.range, place.id, held?.state ?? null, state)
  }

  remove(range: string, item: Item): void {
    this.#cut?.keep({ range, id: item.id })
    this.#storePayload(item, null)
    this.#sql.run('DELETE FROM items WHERE range = ? AND id = ?', range, item.id)
    this.digests.record(range, item.id, item.state, null)
    this.usage.record(item.id, item.state, -item.row.size)
  }

  /** The platform does not say what the limit is, and a write that meets it leaves no trace. */
  checkRoom(): void {
    this.#sql.run('INSERT INTO payloads VALUES (-1, zeroblob(?))', limits.blockBytes)
    this.#sql.run('DELETE FROM payloads WHERE id = -1')
  }

  sizeInBytes(): number {
    return this.#sql.sizeInBytes()
  }

  finish(): void {
    this.chores.flush()
    this.digests.flush()
    this.usage.flush()
  }

  #select(clause: string, ...parameters: SqlValue[]): Item[] {
    return this.#sql
      .run<Row>(`SELECT * FROM items ${clause}`, ...parameters)
      .map((row) => ({ id: row.id, state: decode(State, row.state, 'a stored item'), row }))
  }

  /** Sets only the columns that changed: naming an indexed one is billed as another row. */
  #update({ range, id }: Place, before: Row, after: Partial<Row>): void {
    const changed = Object.entries(after).filter(([name, it]) => before[name as keyof Row] !== it)
    if (changed.length === 0) return
    this.#sql.run(
      `UPDATE items SET ${changed.map(([name]) => `${name} = ?`).join()} WHERE range = ? AND id = ?`,
      ...changed.map(([, value]) => value),
      range,
      id,
    )
  }

  /** `null` deletes the payload, and `undefined` keeps it. */
  #storePayload(held: Item | null, bytes?: Uint8Array | null): Pick<Row, 'payload' | 'size'> {
    const { payload = null, size = 0 } = held?.row ?? {}
    if (bytes === undefined) return { payload, size }
    if (bytes === null) {
      if (payload !== null) this.#sql.run('DELETE FROM payloads WHERE id = ?', payload)
      return { payload: null, size: 0 }
    }
    if (payload !== null) {
      this.#sql.run('UPDATE payloads SET bytes = ? WHERE id = ?', bytes, payload)
      return { payload, size: bytes.length }
    }
    // RETURNING would have SQLite copy the whole row again.
    this.#sql.run('INSERT INTO payloads (bytes) VALUES (?)', bytes)
    const { id } = only(this.#sql.run<{ id: number }>('SELECT last_insert_rowid() AS id'))
    return { payload: id, size: bytes.length }
  }
}

/** Whether it is a block whose bytes this node has left to the archive. */
export function isArchived(item: Item | null): boolean {
  return item?.state.kind === 'block' && item.row.payload === null
}

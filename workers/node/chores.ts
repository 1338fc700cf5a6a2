/** What a node has to do later, in indexes by time, so that finding it reads nothing else. */
import { readBatchId } from '#shared/batch'
import { DAY, limits } from '#shared/limits'
import {
  batchIdOf,
  blockPlace,
  holdExpiry,
  keyOf,
  type Place,
  type State,
} from '../protocol/item.ts'
import type { Chore, Due, Inputs } from '../protocol/operations.ts'
import type { Item } from './items.ts'
import type { Sql } from './sql.ts'

const sources: Record<Chore, { table: string; time: string }> = {
  collect: { table: 'items INDEXED BY collectable_items', time: 'collect_at' },
  archive: { table: 'items INDEXED BY archivable_blocks', time: 'archive_at' },
  purge: { table: 'purges', time: 'purge_at' },
}

/**
 * A released hold stays for the grace period, and a block is due only while it has no holds at all,
 * released or not. So a release need not look at the other holds, of which there may be thousands.
 */
export class Chores {
  readonly #sql: Sql
  readonly #now: number
  /** Blocks that are new in this transaction, and for which no hold has come in it. */
  readonly #bare = new Set<string>()

  constructor(sql: Sql, now: number) {
    this.#sql = sql
    this.#now = now
  }

  due({ chore, after }: Inputs['due'], limit: number): Due[] {
    const { table, time } = sources[chore]
    return this.#sql.run(
      `SELECT range, id, ${time} AS time FROM ${table}
       WHERE (${time}, id) > (?, ?) AND ${time} <= ? ORDER BY ${time}, id LIMIT ?`,
      ...[after.time, after.id, this.#now, limit],
    )
  }

  isCollectable({ row }: Item): boolean {
    return (row.collect_at ?? Infinity) <= this.#now
  }

  isArchivable({ row }: Item): boolean {
    return (row.archive_at ?? Infinity) <= this.#now
  }

  /** When an item that is taking on `state` may be collected, if ever. */
  collectAt(id: string, held: Item | null, state: State): number | null {
    const before = held?.row.collect_at ?? null
    if (state.kind === 'hold') {
      const ended = state.released ? this.#now : holdExpiry(id)
      return ended === null ? null : ended + limits.graceMs
    }
    if (state.kind !== 'batch') return before
    if (state.header) return state.header.expires && state.header.expires + limits.clockSkewMs
    // A tombstone outlives any repeat of its push, and by a day any copy that is under way.
    const pushRefusedFrom = readBatchId(batchIdOf(id)).time + limits.pushAgeMs
    const hadBatch = held?.state.kind === 'batch' && held.state.header
    return (hadBatch ? null : before) ?? Math.max(pushRefusedFrom, this.#now) + DAY
  }

  /** When an item's payload should move to the archive, if ever. */
  archiveAt(held: Item | null, state: State, payload: Uint8Array | undefined): number | null {
    const large = state.kind === 'block' && (payload?.length ?? 0) >= limits.archiveBytes
    return held?.row.archive_at ?? (large ? this.#now + limits.archiveAgeMs : null)
  }

  blockAdded(handle: string): void {
    this.#bare.add(handle)
  }

  holdAdded(block: Item): void {
    const handle = keyOf(block.id)
    this.#bare.delete(handle)
    if (block.row.collect_at !== null) this.#collectBlockAt(handle, null)
  }

  /** The hold has sat out the grace period, so its block need not. */
  holdForgotten(handle: string): void {
    if (!this.hasHolds(handle)) this.#collectBlockAt(handle, this.#now)
  }

  hasHolds(handle: string): boolean {
    const select = 'SELECT 1 FROM items WHERE range = ? AND id > ? AND id < ? LIMIT 1'
    const prefix = `hold/${handle}/`
    return this.#sql.run(select, blockPlace(handle).range, prefix, `${prefix}~`).length > 0
  }

  /** The day outlasts any repair that could still hand on word of the archived copy. */
  planPurge({ range, id }: Place): void {
    this.#sql.run('INSERT OR IGNORE INTO purges VALUES (?, ?, ?)', this.#now + DAY, id, range)
  }

  dropPurge({ time, id }: Due): void {
    this.#sql.run('DELETE FROM purges WHERE purge_at = ? AND id = ?', time, id)
  }

  /** Nearly every block comes with a hold, and then costs nothing here. */
  flush(): void {
    for (const handle of this.#bare) {
      if (!this.hasHolds(handle)) this.#collectBlockAt(handle, this.#now + limits.graceMs)
    }
    this.#bare.clear()
  }

  #collectBlockAt(handle: string, time: number | null): void {
    const { range, id } = blockPlace(handle)
    this.#sql.run('UPDATE items SET collect_at = ? WHERE range = ? AND id = ?', time, range, id)
  }
}

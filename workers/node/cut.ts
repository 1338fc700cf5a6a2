import { decode } from '#shared/cbor'
import type { RingMap } from '#shared/ring-map'
import { type Place, State } from '../protocol/item.ts'
import type { Outputs } from '../protocol/operations.ts'
import { readFact, writeFact } from './schema.ts'
import type { Sql } from './sql.ts'

interface Row {
  id: string
  state: Uint8Array
  size: number
}

/**
 * The node's items as they were when it learned of a backup. Nothing is copied then: an item's old
 * row is set aside just before its first change, and a row with no state says that it is new.
 */
export class Cut {
  readonly #sql: Sql
  readonly #backup: string

  private constructor(sql: Sql, backup: string) {
    this.#sql = sql
    this.#backup = backup
  }

  /** Null once the node has let go of the map's backup, even if a late renewal then arrives. */
  static of(sql: Sql, map: RingMap | null): Cut | null {
    const id = map?.backup?.id
    return id && readFact(sql, 'lapsed') !== id ? new Cut(sql, id) : null
  }

  /** A block's bytes never change and are not collected meanwhile, so they need no copy. */
  keep({ range, id }: Place): void {
    this.#sql.run(
      `INSERT INTO kept SELECT ?1, ?2, state, size,
         (SELECT bytes FROM payloads WHERE payloads.id = payload AND ?2 NOT LIKE 'block/%')
       FROM (SELECT 1) LEFT JOIN items ON range = ?1 AND id = ?2
       WHERE NOT EXISTS (SELECT 1 FROM kept WHERE range = ?1 AND id = ?2)`,
      range,
      id,
    )
  }

  /** The items after `after`, in order, each with the length of its stored state. */
  list(range: string, after: string, limit: number): (Listed & { weight: number })[] {
    const rows = this.#sql.run<Row>(
      `SELECT id, state, size FROM kept WHERE range = ?1 AND id > ?2 AND state IS NOT NULL
       UNION ALL
       SELECT id, state, size FROM items WHERE range = ?1 AND id > ?2
         AND NOT EXISTS (SELECT 1 FROM kept WHERE kept.range = ?1 AND kept.id = items.id)
       ORDER BY id LIMIT ?3`,
      ...[range, after, limit],
    )
    return rows.map((row) => ({ ...row, state: stateIn(row.state), weight: row.state.length }))
  }

  /** Undefined if the item has not changed since. */
  read({ range, id }: Place): Outputs['read'] | undefined {
    const select = 'SELECT state, bytes FROM kept WHERE range = ? AND id = ?'
    type Kept = Record<'state' | 'bytes', Uint8Array | null>
    const [row] = this.#sql.run<Kept>(select, range, id)
    return row && { state: row.state && stateIn(row.state), payload: row.bytes }
  }

  clear(): void {
    this.#sql.run('DELETE FROM kept')
  }

  /** Lets go of a backup that nobody has renewed. */
  lapse(): void {
    this.#sql.transaction(() => {
      this.clear()
      writeFact(this.#sql, 'lapsed', this.#backup)
    })
  }
}

type Listed = Outputs['list']['items'][number]

function stateIn(stored: Uint8Array): State {
  return decode(State, stored, 'a stored item')
}

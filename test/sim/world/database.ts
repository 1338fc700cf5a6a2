import { DatabaseSync, type StatementSync } from 'node:sqlite'
import type { Sql, SqlValue } from '../../../workers/node/sql.ts'

const PAGE_BYTES = 4096

/** A node's storage: real SQLite, in memory. */
export class Database implements Sql {
  /** Asked before each write that may need room. */
  isFull = () => false
  rowsReturned = 0
  readonly #sqlite = new DatabaseSync(':memory:')
  readonly #prepared = new Map<string, StatementSync>()

  /** Every distinct statement that has been run. */
  get statements() {
    return [...this.#prepared.keys()]
  }

  run<Row>(statement: string, ...parameters: SqlValue[]) {
    if (/^(INSERT|UPDATE)/.test(statement) && this.isFull()) {
      throw new Error('database or disk is full: SQLITE_FULL')
    }
    const prepared = this.#prepared.get(statement) ?? this.#sqlite.prepare(statement)
    this.#prepared.set(statement, prepared)
    const rows = prepared.all(...parameters)
    this.rowsReturned += rows.length
    return rows as Row[]
  }

  transaction<T>(work: () => T) {
    this.run('BEGIN')
    try {
      const result = work()
      this.run('COMMIT')
      return result
    } catch (error) {
      this.run('ROLLBACK')
      throw error
    }
  }

  sizeInBytes() {
    return this.run<{ page_count: number }>('PRAGMA page_count')[0].page_count * PAGE_BYTES
  }

  close() {
    this.#sqlite.close()
  }
}

import { DurableObject } from 'cloudflare:workers'
import type { Counts } from '#shared/api/meter'
import { randomId } from '#shared/bytes'
import type { Message } from '../protocol/operations.ts'
import { Replica } from './replica.ts'
import type { Sql, SqlValue } from './sql.ts'

type Rows = Pick<Counts, 'rowsRead' | 'rowsWritten'>

export class RingNode extends DurableObject {
  #replica: Replica | undefined
  /** Since the last reply, which took the count to the caller's tally. */
  protected readonly rows: Rows = { rowsRead: 0, rowsWritten: 0 }

  receive(message: Message): unknown {
    // Not in the constructor: a failed start can then be tried again.
    this.#replica ??= new Replica({
      name: this.ctx.id.name ?? '',
      sql: this.openSql(),
      now: Date.now,
      randomId,
    })
    const reply = { ...this.#replica.receive(message), spent: { ...this.rows } }
    this.rows.rowsRead = this.rows.rowsWritten = 0
    return reply
  }

  protected openSql(): Sql {
    return durableSql(this.ctx.storage, this.rows)
  }
}

export function durableSql(
  storage: Pick<DurableObjectStorage, 'sql' | 'transactionSync'>,
  counted: Rows,
): Sql {
  return {
    run<Row>(statement: string, ...parameters: SqlValue[]): Row[] {
      const cursor = storage.sql.exec(statement, ...parameters)
      const rows: Record<string, unknown>[] = cursor.toArray()
      counted.rowsRead += cursor.rowsRead
      counted.rowsWritten += cursor.rowsWritten
      for (const row of rows) {
        for (const [column, value] of Object.entries(row)) {
          if (value instanceof ArrayBuffer) row[column] = new Uint8Array(value)
        }
      }
      return rows as Row[]
    },
    transaction: (work) => storage.transactionSync(work),
    sizeInBytes: () => storage.sql.databaseSize,
  }
}

import { DurableObject } from 'cloudflare:workers'
import { randomId } from '#shared/bytes'
import type { Message } from '../protocol/operations.ts'
import { Replica } from './replica.ts'
import type { Sql, SqlValue } from './sql.ts'

export class RingNode extends DurableObject {
  #replica: Replica | undefined

  receive(message: Message): unknown {
    // Not in the constructor: a failed start can then be tried again.
    this.#replica ??= new Replica({
      name: this.ctx.id.name ?? '',
      sql: this.openSql(),
      now: Date.now,
      randomId,
    })
    return this.#replica.receive(message)
  }

  protected openSql(): Sql {
    return durableSql(this.ctx.storage)
  }
}

export function durableSql(storage: Pick<DurableObjectStorage, 'sql' | 'transactionSync'>): Sql {
  return {
    run<Row>(statement: string, ...parameters: SqlValue[]): Row[] {
      const rows: Record<string, unknown>[] = storage.sql.exec(statement, ...parameters).toArray()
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

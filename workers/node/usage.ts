import { payersOf, type State } from '../protocol/item.ts'
import type { Sql } from './sql.ts'

/** The bytes that each account, space and grant keeps on this node, kept up as items change. */
export class Usage {
  readonly #sql: Sql
  readonly #changes = new Map<string, number>()

  constructor(sql: Sql) {
    this.#sql = sql
  }

  /** Pass a negative size to take an item's state off the books. */
  record(id: string, state: State, size: number): void {
    for (const payer of payersOf(id, state))
      this.#changes.set(payer, (this.#changes.get(payer) ?? 0) + size)
  }

  of(payer: string): number {
    return (
      this.#sql.run<{ bytes: number }>('SELECT bytes FROM usage WHERE payer = ?', payer)[0]
        ?.bytes ?? 0
    )
  }

  /** Writes each payer's row once, however many items changed. */
  flush(): void {
    const upsert =
      'INSERT INTO usage VALUES (?, ?) ON CONFLICT DO UPDATE SET bytes = bytes + excluded.bytes'
    for (const [payer, bytes] of this.#changes) if (bytes !== 0) this.#sql.run(upsert, payer, bytes)
    this.#changes.clear()
  }
}

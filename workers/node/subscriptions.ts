import { limits, MINUTE } from '#shared/limits'
import { readFact, writeFact } from './schema.ts'
import type { Sql } from './sql.ts'

/** Stored ends are rounded up by this much, so that many listeners on one relay cost one write. */
const SLACK_MS = MINUTE
const EXPIRED_PER_INSERT = 4

/** Which relays want to hear of which subjects. It is soft state: it ends unless it is renewed. */
export class Subscriptions {
  readonly #sql: Sql
  readonly #now: number

  constructor(sql: Sql, now: number) {
    this.#sql = sql
    this.#now = now
  }

  relaysOf(subject: string): number[] {
    const select = 'SELECT relay FROM subscriptions WHERE subject = ? AND until > ?'
    return this.#sql.run<{ relay: number }>(select, subject, this.#now).map(({ relay }) => relay)
  }

  /** False if the table is full. */
  add(subject: string, relay: number, until: number): boolean {
    const select = 'SELECT until FROM subscriptions WHERE subject = ? AND relay = ?'
    const [held] = this.#sql.run<{ until: number }>(select, subject, relay)
    if (held && held.until >= until) return true
    if (!held && !this.#makeRoom()) return false
    this.#sql.run(
      'INSERT INTO subscriptions VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET until = excluded.until',
      ...[subject, relay, until + SLACK_MS],
    )
    return true
  }

  /** Each new row clears a few that have ended, so the table needs no sweep of its own. */
  #makeRoom(): boolean {
    const cleared = this.#sql.run(
      `DELETE FROM subscriptions WHERE (subject, relay) IN
        (SELECT subject, relay FROM subscriptions WHERE until <= ? LIMIT ?) RETURNING relay`,
      ...[this.#now, EXPIRED_PER_INSERT],
    )
    const count = Number(readFact(this.#sql, 'subscriptions')) - cleared.length
    if (count >= limits.subscriptionsPerNode && cleared.length === 0) return false
    writeFact(this.#sql, 'subscriptions', String(count + 1))
    return true
  }
}

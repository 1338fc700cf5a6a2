import type { RingUsage } from '#shared/api/meter'
import { toHex, toUtf8 } from '#shared/bytes'
import { hash } from '#shared/hash'
import { randomKey } from './crypto/derive.ts'
import type { Session } from './session.ts'

/** What the ring spends, and who may scrape its metrics. It needs the authority's key. */
export class Monitor {
  readonly #session: Session

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  async usage(): Promise<RingUsage> {
    const { connection, admin } = this.#session
    return connection.transport.call('meter/read', {}, admin.voice)
  }

  /** A token that reads the metrics and nothing else. Any earlier one stops working. */
  async newMetricsToken(): Promise<string> {
    const token = toHex(randomKey())
    await this.#setToken(await hash(toUtf8(token)))
    return token
  }

  revokeMetricsToken(): Promise<void> {
    return this.#setToken(null)
  }

  async #setToken(hash: string | null): Promise<void> {
    const { connection, admin } = this.#session
    await connection.transport.call('meter/token', { hash }, admin.voice)
  }
}

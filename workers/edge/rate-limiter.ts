import { RingpostError } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { Recent } from '#shared/recent'

/** A token bucket per spender. Each isolate counts alone, so it stops floods but is no quota. */
export class RateLimiter {
  readonly #perSecond: number
  readonly #buckets = new Recent<string, { tokens: number; at: number }>(10_000)

  constructor(perSecond: number) {
    this.#perSecond = perSecond
  }

  spend(spender: string, now: number): void {
    const { tokens, at } = this.#buckets.get(spender) ?? { tokens: this.#perSecond, at: now }
    const refill = (Math.max(0, now - at) / SECOND) * this.#perSecond
    const available = Math.min(this.#perSecond, tokens + refill)
    if (available < 1) {
      const limit = `requestsPerSecond (${this.#perSecond})`
      throw new RingpostError('rate_limited', `The caller is over the limit ${limit}. Slow down`)
    }
    // Each request has its own clock, and time that was paid out must not be paid again.
    this.#buckets.set(spender, { tokens: available - 1, at: Math.max(at, now) })
  }
}

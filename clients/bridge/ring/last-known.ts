import { isTransient } from '#shared/errors'
import { SECOND } from '#shared/limits'

/** Mail programs give up on a server that keeps them waiting, and a dead network may not say so. */
export const PATIENCE_MS = 10 * SECOND
/** How long an answer may stand in for the next. */
export const RECENT_MS = 30 * SECOND
/** A burst of commands causes one read in the background, not one each. */
const SETTLED_MS = SECOND

/** Reads something from the ring. When that is unreachable or silent, it gives the last answer. */
export class LastKnown<T> {
  readonly #read: (options: { orCached: boolean }) => Promise<T>
  #last: { value: T; askedAt: number } | undefined
  #underWay = 0
  readonly #overdue = new Set<Promise<T>>()

  constructor(read: (options: { orCached: boolean }) => Promise<T>) {
    this.#read = read
  }

  async get(): Promise<T> {
    const last = this.#last
    if (!last) return this.#fetch({ orCached: true })
    if (this.#overdue.size > 0) return last.value
    const reading = this.#fetch({ orCached: false }).catch((error: unknown) => {
      if (!isTransient(error)) throw error
      return last.value
    })
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.#overdue.add(reading)
        resolve(last.value)
      }, PATIENCE_MS)
      reading.then(resolve, reject).finally(() => {
        clearTimeout(timer)
        this.#overdue.delete(reading)
      })
    })
  }

  /** Like `get`, but a recent answer is given at once, and renewed in the background. */
  async recall(): Promise<T> {
    const last = this.#last
    const age = Math.abs(Date.now() - (last?.askedAt ?? -Infinity))
    if (!last || age > RECENT_MS) return this.get()
    if (age > SETTLED_MS && this.#underWay === 0) {
      // The next caller then asks the ring, and so hears of the refusal.
      this.get().catch(() => {
        last.askedAt = -Infinity
      })
    }
    return last.value
  }

  async #fetch(options: { orCached: boolean }): Promise<T> {
    const askedAt = Date.now()
    this.#underWay++
    try {
      const value = await this.#read(options)
      this.#last = { value, askedAt }
      return value
    } finally {
      this.#underWay--
    }
  }
}

import { isTransient } from '#shared/errors'
import { SECOND } from '#shared/limits'

/** Mail programs give up on a server that keeps them waiting, and a dead network may not say so. */
const PATIENCE_MS = 10 * SECOND

/** Reads something from the ring. When that is unreachable or silent, it gives the last answer. */
export class LastKnown<T> {
  readonly #read: (options: { orCached: boolean }) => Promise<T>
  #last: { value: T } | undefined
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

  async #fetch(options: { orCached: boolean }): Promise<T> {
    const value = await this.#read(options)
    this.#last = { value }
    return value
  }
}

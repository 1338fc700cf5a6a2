/** Carrying on while the ring can't be reached. */
import { decode, encode } from 'cborg'
import { isTransient } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { reportBackground } from '../client.ts'
import { storage } from '../device/storage.ts'

const RETRY_MS = 3 * SECOND

/** Repeats `work` until the ring answers. A refusal is thrown. */
export async function patiently<T>(work: () => Promise<T>, signal: AbortSignal): Promise<T> {
  for (;;) {
    signal.throwIfAborted()
    try {
      return await work()
    } catch (error) {
      if (!isTransient(error)) throw error
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS))
  }
}

/** What was last seen of something. It is encrypted on this device, and may be lost at any time. */
export class LastSeen<T> {
  readonly #key: string

  constructor(name: string) {
    this.#key = `cache/web/seen/${name}`
  }

  read(): Promise<T | undefined> {
    return storage
      .get(this.#key)
      .then((bytes) => bytes && decode(bytes))
      .catch(() => undefined)
  }

  keep(value: T): void {
    storage.set(this.#key, encode(value)).catch(reportBackground)
  }

  forget(): void {
    storage.delete(this.#key).catch(reportBackground)
  }

  /** Yields what was last seen, if anything, and then all that `live` does. */
  async *andThen(live: AsyncIterable<T>): AsyncGenerator<T> {
    const seen = await this.read()
    if (seen) yield seen
    for await (const value of live) {
      this.keep(value)
      yield value
    }
  }
}

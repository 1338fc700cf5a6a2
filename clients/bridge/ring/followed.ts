import { LastKnown, RECENT_MS } from './last-known.ts'

/** With those of the connections, these must stay below `limits.subscriptionsPerClient`. */
export const MAX_LINGERING = 16

export interface Source {
  /** Brings the copy in memory up to date. */
  read(options: { orCached: boolean }): Promise<unknown>
  /** Yields once its subscription stands, and again after each change to the copy. */
  follow(signal: AbortSignal): AsyncIterable<unknown>
  onError(error: unknown): void
}

/** Keeps a copy of something in the ring up to date: when asked, and live while anyone watches. */
export class Followed {
  readonly #source: Source
  readonly #reading: LastKnown<unknown>
  readonly #listeners = new Set<() => void>()
  #following: { stop: AbortController; live: boolean } | undefined

  constructor(source: Source) {
    this.#source = source
    this.#reading = new LastKnown(async (options) => this.announced(source.read(options)))
  }

  /** With `fromMemory`, it doesn't wait for the ring if the copy is live and was lately confirmed. */
  async refresh({ fromMemory = false } = {}): Promise<void> {
    await (fromMemory && this.#following?.live ? this.#reading.recall() : this.#reading.get())
  }

  /** All listeners share one subscription, which lasts only as long as there are any. */
  watch(listener: () => void): () => void {
    this.#listeners.add(listener)
    if (!this.#following) void this.#follow()
    return () => {
      this.#listeners.delete(listener)
      if (this.#listeners.size > 0) return
      this.#following?.stop.abort()
      this.#following = undefined
    }
  }

  /** Tells the listeners when `work` ends. Even work that fails may have changed the copy. */
  announced<T>(work: Promise<T>): Promise<T> {
    return work.finally(() => this.#announce())
  }

  #announce(): void {
    for (const listener of this.#listeners) listener()
  }

  async #follow(): Promise<void> {
    const following = { stop: new AbortController(), live: false }
    const { signal } = following.stop
    this.#following = following
    try {
      for await (const _change of this.#source.follow(signal)) {
        following.live = true
        this.#announce()
      }
    } catch (error) {
      if (signal.aborted) return
      this.#following = undefined
      this.#source.onError(error)
    }
  }
}

/** Goes on following what was used lately, since a mail program tends to come back to it. */
export class Lingering {
  /** How to let go of each, the least recently used first. */
  readonly #kept = new Map<Followed, () => void>()
  #closed = false

  keep(followed: Followed): void {
    if (this.#closed) return
    const unwatch = followed.watch(() => {})
    const timer = setTimeout(() => this.#drop(followed), RECENT_MS).unref()
    this.#drop(followed)
    this.#kept.set(followed, () => {
      clearTimeout(timer)
      unwatch()
    })
    for (const oldest of [...this.#kept.keys()].slice(0, -MAX_LINGERING)) this.#drop(oldest)
  }

  close(): void {
    this.#closed = true
    for (const followed of this.#kept.keys()) this.#drop(followed)
  }

  #drop(followed: Followed): void {
    this.#kept.get(followed)?.()
    this.#kept.delete(followed)
  }
}

import { Bell } from '#shared/bell'
import { addressOf, type Locator } from '#shared/head'
import { unlessOutage } from '#shared/patience'
import type { Connection } from '../connection.ts'
import type { ClientOptions } from '../session.ts'
import { abortable } from '../waiting.ts'
import { Listening, pauseAfter } from './listening.ts'
import type { OpenSocket } from './socket-link.ts'
import { type Watcher, Watchers } from './watchers.ts'

/** For a follower that falls further behind than this, one read is the quicker way. */
const EVENTS_KEPT = 64

/** One link to one relay for all of a client's subscriptions, kept up for as long as there are any. */
export class Live {
  readonly #connection: Connection
  readonly #openSocket: OpenSocket | false
  readonly #watchers = new Watchers(() => this.#stopListening())
  #listening: Listening | undefined

  constructor(
    connection: Connection,
    {
      openSocket = (url, protocols) => new WebSocket(url, protocols),
    }: Pick<ClientOptions, 'openSocket'>,
  ) {
    this.#connection = connection
    this.#openSocket = openSocket
  }

  /** Calls `changed` once the subscription stands, after each change, and after each gap. */
  watch(locator: Locator, watcher: Watcher): () => void {
    const subject = addressOf(this.#connection.authority, locator)
    if (!this.#watchers.add(subject, locator, watcher)) {
      this.#listening ??= new Listening(this.#connection, this.#openSocket, this.#watchers)
      this.#listening.subjectAdded()
    }
    return () => this.#watchers.remove(subject, watcher)
  }

  /**
   * Calls `read` once the subscription stands and again whenever that is worth it, and yields what
   * it returns. A burst of changes counts as one, and a read that fails for now is tried again.
   * If nothing but events has come since the last read, it is given them.
   */
  async *follow<T>(
    locator: Locator,
    signal: AbortSignal | undefined,
    read: (events: Uint8Array[]) => Promise<T[]>,
  ): AsyncGenerator<T> {
    const bell = new Bell()
    /** Null once something else may have happened too. */
    let events: Uint8Array[] | null = null
    const stop = this.watch(locator, {
      changed() {
        events = null
        bell.ring()
      },
      event(event) {
        if (events && events.push(event) > EVENTS_KEPT) events = null
        bell.ring()
      },
      refused: (error) => bell.fail(error),
    })
    // The reader may never ask again, and then `finally` would not run.
    signal?.addEventListener('abort', stop)
    try {
      for (let failures = 0; ; ) {
        await bell.wait(failures > 0 ? pauseAfter(failures) : Infinity, signal)
        const heard = failures === 0 ? (events ?? []) : []
        events = []
        const results = await unlessOutage(abortable(read(heard), signal))
        failures = results ? 0 : failures + 1
        yield* results ?? []
      }
    } finally {
      signal?.removeEventListener('abort', stop)
      stop()
    }
  }

  ring(locator: Locator, bell: Bell): () => void {
    return this.watch(locator, { changed: () => bell.ring(), refused: (error) => bell.fail(error) })
  }

  #stopListening(): void {
    this.#listening?.stop()
    this.#listening = undefined
  }
}

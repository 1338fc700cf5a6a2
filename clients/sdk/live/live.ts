import { Bell } from '#shared/bell'
import { hasCode, isTransient } from '#shared/errors'
import { addressOf, type Locator } from '#shared/head'
import { checkLimit, SECOND } from '#shared/limits'
import { type Signal, SUBSCRIPTION_MS } from '#shared/live'
import type { Connection } from '../connection.ts'
import type { ClientOptions } from '../session.ts'
import { refusalError } from '../transport.ts'
import { abortable, backOff, sleep } from '../waiting.ts'
import type { Link } from './link.ts'
import { pollingLink } from './polling-link.ts'
import { type OpenSocket, socketLink } from './socket-link.ts'

/** A link that lasted this long was a good one, and the next attempt need not be put off. */
const STEADY_AFTER_MS = 10 * SECOND
/** When every client is told to subscribe again, they spread that over this time. */
const RESUBSCRIBE_WITHIN_MS = 3 * SECOND
/** For a follower that falls further behind than this, one read is the quicker way. */
const EVENTS_KEPT = 64

export interface Watcher {
  /** The subscription stands, and something may have changed: read again. */
  changed(): void
  /** What came with a signal, unverified. A watcher without this is told `changed` instead. */
  event?(event: Uint8Array): void
  /** The edge refused the subscription, and it has ended. */
  refused(error: unknown): void
}

interface Watched {
  locator: Locator
  watchers: Set<Watcher>
  /** Those that have not yet been told that their subscription stands. */
  waiting: Set<Watcher>
}

/** One link to one relay for all of a client's subscriptions, kept up for as long as there are any. */
export class Live {
  readonly #connection: Connection
  readonly #openSocket: OpenSocket | false
  readonly #watched = new Map<string, Watched>()
  #renewal = new Bell()
  #running: AbortController | undefined
  /** The subjects that the present link is subscribed to. */
  #standing = new Set<string>()
  #renewAt = 0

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
    const watched = this.#watched.get(subject) ?? {
      locator,
      watchers: new Set(),
      waiting: new Set(),
    }
    if (watched.watchers.size === 0)
      checkLimit('subscriptionsPerClient', this.#watched.size + 1, 'The number of subscriptions')
    this.#watched.set(subject, watched)
    watched.watchers.add(watcher)
    if (this.#standing.has(subject)) watcher.changed()
    else {
      watched.waiting.add(watcher)
      this.#renewal.ring()
    }
    if (!this.#running) {
      this.#running = new AbortController()
      void this.#run(this.#running.signal)
    }
    return () => this.#unwatch(subject, watcher)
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
        const results = await abortable(read(heard), signal).catch((error: unknown) => {
          if (!isTransient(error)) throw error
        })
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

  #unwatch(subject: string, watcher: Watcher): void {
    const watched = this.#watched.get(subject)
    watched?.watchers.delete(watcher)
    watched?.waiting.delete(watcher)
    if (watched?.watchers.size === 0) {
      this.#watched.delete(subject)
      this.#standing.delete(subject)
    }
    if (this.#watched.size > 0) return
    this.#running?.abort()
    this.#running = undefined
    this.#renewal = new Bell()
  }

  async #run(stopped: AbortSignal): Promise<void> {
    for (let failures = 0; !stopped.aborted; failures++) {
      const startedAt = Date.now()
      try {
        await this.#listen(stopped)
      } catch (error) {
        // A relay that has forgotten us is no refusal.
        const passing = stopped.aborted || isTransient(error) || hasCode(error, 'not_found')
        if (!passing) for (const subject of [...this.#watched.keys()]) this.#refuse(subject, error)
      }
      if (Date.now() - startedAt > STEADY_AFTER_MS) failures = 0
      await sleep(pauseAfter(failures), stopped).catch(() => undefined)
    }
  }

  /** Returns when the link ends. */
  async #listen(stopped: AbortSignal): Promise<void> {
    const renewal = this.#renewal
    let link = (await this.#socket(stopped)) ?? this.#poller(stopped)
    let replaced: Link | undefined
    try {
      stopped.throwIfAborted()
      this.#renewAt = 0
      for (let failures = 0; ; ) {
        // Subscriptions that are made together share a request.
        await renewal.wait(0, link.ended)
        const renewing = Date.now() >= this.#renewAt
        if (renewing) this.#renewAt = Date.now() + SUBSCRIPTION_MS * (0.4 + Math.random() / 10)
        // Polling keeps a relay awake, and whatever blocked the socket may have passed.
        const socket = renewing && link.state === 'polling' && (await this.#socket(stopped))
        if (socket) [replaced, link] = [link, socket]
        failures = (await this.#subscribe(link, renewing)) ? 0 : failures + 1
        replaced?.close()
        await this.#rest(renewal, failures > 0 ? pauseAfter(failures) : Infinity, link.ended)
      }
    } catch (error) {
      if (!link.ended.aborted) throw error
    } finally {
      replaced?.close()
      link.close()
      if (!stopped.aborted) this.#standing = new Set()
    }
  }

  /** Waits until a subject is added, a renewal is due, or `ms` have passed. */
  async #rest(renewal: Bell, ms: number, ended: AbortSignal): Promise<void> {
    const retryAt = Date.now() + ms
    const left = (): number => Math.min(this.#renewAt, retryAt) - Date.now()
    do await renewal.wait(left(), ended)
    while (left() > 0 && this.#standing.size === this.#watched.size)
  }

  async #socket(stopped: AbortSignal): Promise<Link | null> {
    if (!this.#openSocket) return null
    return socketLink(this.#connection, this.#openSocket, (it) => this.#receive(it), stopped)
  }

  #poller(stopped: AbortSignal): Link {
    return pollingLink(this.#connection, (it) => this.#receive(it), stopped)
  }

  /**
   * Subscribing comes before reading, so a change is either in the read or announced after it.
   * False if some subject's nodes could not be reached, which holds up none of the others.
   */
  async #subscribe(link: Link, tellEveryone: boolean): Promise<boolean> {
    const all = [...this.#watched]
    const subjects = all.map(([, { locator }]) => locator)
    const { refusals } = await this.#connection.call(
      'live/subscribe',
      { listener: link.listener, startPolling: link.state === 'about to poll', subjects },
      link.ended,
    )
    link.ended.throwIfAborted()
    link.start()
    this.#standing = new Set()
    let complete = true
    for (const [index, [subject]] of all.entries()) {
      const watched = this.#watched.get(subject)
      if (!watched) continue
      const refusal = refusals[index]
      const error = refusal && refusalError(refusal)
      if (error?.transient) {
        complete = false
        watched.waiting = new Set(watched.watchers)
      } else if (error) this.#refuse(subject, error)
      else {
        this.#standing.add(subject)
        const told = [...(tellEveryone ? watched.watchers : watched.waiting)]
        watched.waiting.clear()
        for (const watcher of told) watcher.changed()
      }
    }
    return complete
  }

  #receive({ subject, event }: Signal): void {
    if (subject === null) {
      this.#renewSoon()
      return
    }
    const watched = this.#watched.get(subject)
    for (const watcher of [...(watched?.watchers ?? [])]) {
      if (event && watcher.event) watcher.event(event)
      else if (!watched?.waiting.has(watcher)) watcher.changed()
    }
  }

  #renewSoon(): void {
    this.#renewAt = Math.min(this.#renewAt, Date.now() + Math.random() * RESUBSCRIBE_WITHIN_MS)
    this.#renewal.ring()
  }

  #refuse(subject: string, error: unknown): void {
    for (const watcher of [...(this.#watched.get(subject)?.watchers ?? [])]) {
      this.#unwatch(subject, watcher)
      watcher.refused(error)
    }
  }
}

function pauseAfter(failures: number): number {
  return backOff(failures, 250, 15 * SECOND)
}

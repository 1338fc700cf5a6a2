import { Bell } from '#shared/bell'
import { hasCode, isTransient } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { type Signal, SUBSCRIPTION_MS } from '#shared/live'
import type { Connection } from '../connection.ts'
import { refusalError } from '../transport.ts'
import { backOff, sleep } from '../waiting.ts'
import type { Link } from './link.ts'
import { pollingLink } from './polling-link.ts'
import { type OpenSocket, socketLink } from './socket-link.ts'
import type { Watchers } from './watchers.ts'

/** A link that lasted this long was a good one, and the next attempt need not be put off. */
const STEADY_AFTER_MS = 10 * SECOND
/** When every client is told to subscribe again, they spread that over this time. */
const RESUBSCRIBE_WITHIN_MS = 3 * SECOND

/** Keeps a link up and the watchers' subscriptions renewed, from when it is made until `stop`. */
export class Listening {
  readonly #connection: Connection
  readonly #openSocket: OpenSocket | false
  readonly #watchers: Watchers
  readonly #renewal = new Bell()
  readonly #stopping = new AbortController()
  #renewAt = 0

  constructor(connection: Connection, openSocket: OpenSocket | false, watchers: Watchers) {
    this.#connection = connection
    this.#openSocket = openSocket
    this.#watchers = watchers
    void this.#run(this.#stopping.signal)
  }

  subjectAdded(): void {
    this.#renewal.ring()
  }

  stop(): void {
    this.#stopping.abort()
  }

  async #run(stopped: AbortSignal): Promise<void> {
    for (let failures = 0; !stopped.aborted; failures++) {
      const startedAt = Date.now()
      try {
        await this.#listen(stopped)
      } catch (error) {
        // A relay that has forgotten us is no refusal.
        const passing = stopped.aborted || isTransient(error) || hasCode(error, 'not_found')
        if (!passing)
          for (const { subject } of this.#watchers.subjects) this.#watchers.refuse(subject, error)
      }
      if (Date.now() - startedAt > STEADY_AFTER_MS) failures = 0
      await sleep(pauseAfter(failures), stopped).catch(() => undefined)
    }
  }

  /** Returns when the link ends. */
  async #listen(stopped: AbortSignal): Promise<void> {
    let link = (await this.#socket()) ?? pollingLink(this.#connection, this.#receive, stopped)
    let replaced: Link | undefined
    try {
      stopped.throwIfAborted()
      this.#renewAt = 0
      for (let failures = 0; ; ) {
        // Subscriptions that are made together share a request.
        await this.#renewal.wait(0, link.ended)
        const renewing = Date.now() >= this.#renewAt
        if (renewing) this.#renewAt = Date.now() + SUBSCRIPTION_MS * (0.4 + Math.random() / 10)
        // Polling keeps a relay awake, and whatever blocked the socket may have passed.
        const socket = renewing && link.state === 'polling' && (await this.#socket())
        if (socket) [replaced, link] = [link, socket]
        failures = (await this.#subscribe(link, renewing)) ? 0 : failures + 1
        replaced?.close()
        await this.#rest(failures > 0 ? pauseAfter(failures) : Infinity, link.ended)
      }
    } catch (error) {
      if (!link.ended.aborted) throw error
    } finally {
      replaced?.close()
      link.close()
      // Once this has stopped, the watchers may be another's.
      if (!stopped.aborted) this.#watchers.linkEnded()
    }
  }

  /** Waits until a subject is added, a renewal is due, or `ms` have passed. */
  async #rest(ms: number, ended: AbortSignal): Promise<void> {
    const retryAt = Date.now() + ms
    const left = (): number => Math.min(this.#renewAt, retryAt) - Date.now()
    do await this.#renewal.wait(left(), ended)
    while (left() > 0 && this.#watchers.allStand)
  }

  async #socket(): Promise<Link | null> {
    if (!this.#openSocket) return null
    return socketLink(this.#connection, this.#openSocket, this.#receive, this.#stopping.signal)
  }

  /**
   * Subscribing comes before reading, so a change is either in the read or announced after it.
   * False if some subject's nodes could not be reached, which holds up none of the others.
   */
  async #subscribe(link: Link, afterGap: boolean): Promise<boolean> {
    const asked = this.#watchers.subjects
    const subjects = asked.map(({ locator }) => locator)
    const { refusals } = await this.#connection.call(
      'live/subscribe',
      { listener: link.listener, startPolling: link.state === 'about to poll', subjects },
      link.ended,
    )
    link.ended.throwIfAborted()
    link.start()
    const errors = refusals.map((refusal) => refusal && refusalError(refusal))
    for (const [index, { subject }] of asked.entries())
      this.#watchers.settle(subject, errors[index] ?? null, afterGap)
    return !errors.some(isTransient)
  }

  readonly #receive = ({ subject, event }: Signal): void => {
    if (subject === null) this.#renewSoon()
    else this.#watchers.signal(subject, event)
  }

  #renewSoon(): void {
    this.#renewAt = Math.min(this.#renewAt, Date.now() + Math.random() * RESUBSCRIBE_WITHIN_MS)
    this.#renewal.ring()
  }
}

export function pauseAfter(failures: number): number {
  return backOff(failures, 250, 15 * SECOND)
}

import type { RingpostError } from '#shared/errors'
import type { Locator } from '#shared/head'
import { checkLimit } from '#shared/limits'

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
  /** Whether the present link is subscribed to it. */
  stands: boolean
}

/** Who is watching which subject, and what each of them is to be told. */
export class Watchers {
  readonly #watched = new Map<string, Watched>()
  readonly #onEmpty: () => void

  constructor(onEmpty: () => void) {
    this.#onEmpty = onEmpty
  }

  get subjects(): { subject: string; locator: Locator }[] {
    return [...this.#watched].map(([subject, { locator }]) => ({ subject, locator }))
  }

  get allStand(): boolean {
    return [...this.#watched.values()].every(({ stands }) => stands)
  }

  /** Returns whether the subscription stands already. */
  add(subject: string, locator: Locator, watcher: Watcher): boolean {
    let watched = this.#watched.get(subject)
    if (!watched) {
      checkLimit('subscriptionsPerClient', this.#watched.size + 1, 'The number of subscriptions')
      watched = { locator, watchers: new Set(), waiting: new Set(), stands: false }
      this.#watched.set(subject, watched)
    }
    watched.watchers.add(watcher)
    if (watched.stands) watcher.changed()
    else watched.waiting.add(watcher)
    return watched.stands
  }

  remove(subject: string, watcher: Watcher): void {
    const watched = this.#watched.get(subject)
    watched?.watchers.delete(watcher)
    watched?.waiting.delete(watcher)
    if (watched?.watchers.size === 0) this.#watched.delete(subject)
    if (this.#watched.size === 0) this.#onEmpty()
  }

  /** The edge's answer to subscribing. After a gap, even those who knew that it stood are told. */
  settle(subject: string, refusal: RingpostError | null, afterGap: boolean): void {
    const watched = this.#watched.get(subject)
    if (!watched) return
    watched.stands = !refusal
    if (refusal?.transient) watched.waiting = new Set(watched.watchers)
    else if (refusal) this.refuse(subject, refusal)
    else {
      const told = [...(afterGap ? watched.watchers : watched.waiting)]
      watched.waiting.clear()
      for (const watcher of told) watcher.changed()
    }
  }

  signal(subject: string, event: Uint8Array | undefined): void {
    const watched = this.#watched.get(subject)
    for (const watcher of [...(watched?.watchers ?? [])]) {
      if (event && watcher.event) watcher.event(event)
      else if (!watched?.waiting.has(watcher)) watcher.changed()
    }
  }

  refuse(subject: string, error: unknown): void {
    for (const watcher of [...(this.#watched.get(subject)?.watchers ?? [])]) {
      this.remove(subject, watcher)
      watcher.refused(error)
    }
  }

  linkEnded(): void {
    for (const watched of this.#watched.values()) watched.stands = false
  }
}

import { SECOND } from '#shared/limits'

const DOWN_FOR_MS = 30 * SECOND
const SPARED_FOR_MS = 2 * SECOND

/** A Mender waits this long after a wake-up, so one wake-up covers the failures that follow it. */
export const WAKE_DELAY_MS = 5 * SECOND

interface Failure {
  at: number
  overloaded: boolean
}

/** Nodes that failed lately. They are still called, but nobody waits for them without need. */
export class DownList {
  readonly #failures = new Map<string, Failure>()
  readonly #woken = new Map<string, number>()

  isDown(node: string, now: number): boolean {
    return now < (this.#failures.get(node)?.at ?? -Infinity) + DOWN_FOR_MS
  }

  /** An overloaded node is not called at all for a moment, since each call adds to its queue. */
  isOverloaded(node: string, now: number): boolean {
    const failure = this.#failures.get(node)
    return failure?.overloaded === true && now < failure.at + SPARED_FOR_MS
  }

  failed(node: string, now: number, overloaded = false): void {
    this.#failures.set(node, { at: now, overloaded })
  }

  answered(node: string): void {
    this.#failures.delete(node)
  }

  /** True at most once per wake-up delay. */
  shouldWake(node: string, now: number): boolean {
    if (now < (this.#woken.get(node) ?? -Infinity) + WAKE_DELAY_MS) return false
    this.#woken.set(node, now)
    return true
  }
}

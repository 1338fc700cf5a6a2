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
  readonly #unanswered = new Set<string>()
  readonly #woken = new Map<string, number>()

  isDown(node: string, now: number): boolean {
    return now < (this.#failures.get(node)?.at ?? -Infinity) + DOWN_FOR_MS
  }

  /** An overloaded node is not called at all for a moment, since each call adds to its queue. */
  isOverloaded(node: string, now: number): boolean {
    const failure = this.#failures.get(node)
    return failure?.overloaded === true && now < failure.at + SPARED_FOR_MS
  }

  /**
   * Healthy nodes first, and of those, the ones that owe no answer. A node that has just begun to
   * hang is so passed over before any call to it has run out of time.
   */
  promptestFirst(nodes: readonly string[], now: number): string[] {
    const down = (node: string): number => Number(this.isDown(node, now))
    const owes = (node: string): number => Number(this.#unanswered.has(node))
    return nodes.toSorted((a, b) => down(a) - down(b) || owes(a) - owes(b))
  }

  called(node: string): void {
    this.#unanswered.add(node)
  }

  failed(node: string, now: number, overloaded = false): void {
    this.#failures.set(node, { at: now, overloaded })
  }

  answered(node: string): void {
    this.#failures.delete(node)
    this.#unanswered.delete(node)
  }

  /** True at most once per wake-up delay. */
  shouldWake(node: string, now: number): boolean {
    if (now < (this.#woken.get(node) ?? -Infinity) + WAKE_DELAY_MS) return false
    this.#woken.set(node, now)
    return true
  }
}

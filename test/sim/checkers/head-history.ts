import type { Head } from '#shared/head'
import { check } from './violation.ts'

/**
 * Versions are numbered, so a history is linearizable exactly if all answers lie on one chain, and
 * none is older than an answer that was given before its request began.
 */
export class HeadHistory {
  /** The newest version in any answer so far. */
  newest: Head | null = null
  readonly #chain = new Map<number, string | null>([[0, null]])

  /** Call as a request begins. Returns the function to call with its answer. */
  begin() {
    const floor = this.newest?.n ?? 0
    return (head: Head | null) => {
      const n = head?.n ?? 0
      check(n >= floor, 'linearizability', `version ${n} was returned after version ${floor}`)
      if (!head) return
      this.#decided(n, head.hash)
      this.#decided(n - 1, head.previous)
      if (n > (this.newest?.n ?? 0)) this.newest = head
    }
  }

  #decided(n: number, hash: string | null) {
    const known = this.#chain.get(n) ?? hash
    check(known === hash, 'linearizability', `version ${n} was decided twice`)
    this.#chain.set(n, hash)
  }
}

/** Wakes whoever waits. A ring that comes before the wait is remembered, and many count as one. */
export class Bell {
  #rung = false
  #failure: { error: unknown } | undefined
  readonly #waiters = new Set<() => void>()

  ring(): void {
    this.#rung = true
    for (const wake of this.#waiters) wake()
  }

  /** Every wait from now on throws `error`. */
  fail(error: unknown): void {
    this.#failure ??= { error }
    this.ring()
  }

  /** True if it was rung, and false if `ms` passed first. */
  async wait(ms = Infinity, signal?: AbortSignal): Promise<boolean> {
    signal?.throwIfAborted()
    if (!this.#rung && !this.#failure) await this.#sleep(ms, signal)
    signal?.throwIfAborted()
    if (this.#failure) throw this.#failure.error
    const rung = this.#rung
    this.#rung = false
    return rung
  }

  #sleep(ms: number, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        if (timer !== undefined) clearTimeout(timer)
        this.#waiters.delete(wake)
        signal?.removeEventListener('abort', wake)
        resolve()
      }
      // A longer timer overflows and fires at once, and Node warns of a negative one.
      const delay = Math.max(0, Math.min(ms, 2 ** 31 - 1))
      const timer = ms === Infinity ? undefined : setTimeout(wake, delay)
      this.#waiters.add(wake)
      signal?.addEventListener('abort', wake)
    })
  }
}

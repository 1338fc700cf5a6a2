import { setTimeout as sleep } from 'node:timers/promises'
import { isTransient } from '#shared/errors'
import { MINUTE, SECOND } from '#shared/limits'
import { type Device, tellOfRefusals } from './refusals.ts'

const ROUND_MS = 3 * SECOND
const TIDY_EVERY_MS = 15 * MINUTE
const AFTER_REFUSAL_MS = MINUTE

/** What a bridge does unasked: it takes in mail, sends what waits, and finishes what was cut short. */
export class Upkeep {
  readonly #device: Device
  readonly #onError: (error: unknown) => void
  readonly #stopping = new AbortController()
  #loops: Promise<void>[] = []
  #tidyAt = 0

  constructor({ onError, ...device }: Device & { onError(error: unknown): void }) {
    this.#device = device
    this.#onError = onError
  }

  start(): void {
    this.#loops = [
      this.#repeat(() => this.#takeIn()),
      this.#repeat(() => this.#round()),
      this.#repeat(() => tellOfRefusals(this.#device)),
    ]
  }

  tidySoon(): void {
    this.#tidyAt = 0
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    await Promise.all(this.#loops)
  }

  async #repeat(work: () => Promise<void>): Promise<void> {
    const { signal } = this.#stopping
    while (!signal.aborted) {
      const pause = await work().then(
        () => ROUND_MS,
        (error: unknown) => {
          if (signal.aborted || isTransient(error)) return ROUND_MS
          this.#onError(error)
          return AFTER_REFUSAL_MS
        },
      )
      await sleep(pause, undefined, { signal }).catch(() => undefined)
    }
  }

  async #takeIn(): Promise<void> {
    const arrivals = this.#device.mail.watch({ signal: this.#stopping.signal })
    while (!(await arrivals.next()).done);
  }

  async #round(): Promise<void> {
    const { ringpost, mail } = this.#device
    const flushed = await ringpost.outbox.flush()
    if (flushed.some(({ state }) => state === 'done')) this.tidySoon()
    if (Date.now() < this.#tidyAt) return
    this.#tidyAt = Date.now() + TIDY_EVERY_MS
    try {
      await mail.folders.finishMoves()
      await mail.folders.mergeSentCopies()
    } catch (error) {
      this.tidySoon()
      throw error
    }
  }
}

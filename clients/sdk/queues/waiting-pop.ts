import { Bell } from '#shared/bell'
import { isTransient, RingpostError } from '#shared/errors'
import type { Locator } from '#shared/head'
import { SECOND } from '#shared/limits'
import type { Session } from '../session.ts'
import { abortable, backOff } from '../waiting.ts'
import type { Consumer, Taken } from './consumer.ts'

/** However soon the edge says to look again. */
const SHORTEST_SLEEP_MS = 10
/** How often to look again after the deadline, while the edge says that entries are due. */
const LAST_LOOKS = 3

/** Pops that wait for entries. It subscribes on first finding none, and stays so until `close`. */
export class WaitingPop {
  readonly #session: Session
  readonly #consumer: Consumer
  #bell = new Bell()
  #watching: { label: string; stop(): void } | undefined

  constructor(session: Session, consumer: Consumer) {
    this.#session = session
    this.#consumer = consumer
  }

  /** Returns nothing only once `waitMs` have passed. Until then it outlasts outages too. */
  async pop(
    count: number,
    leaseMs: number,
    waitMs: number,
    signal?: AbortSignal,
  ): Promise<Taken[]> {
    const deadline = Date.now() + waitMs
    for (let failures = 0, lastLooks = 0; ; ) {
      let sleepMs: number
      try {
        const { taken, queue, dueIn } = await this.#popOrGiveBack(count, leaseMs, signal)
        if (taken.length > 0) return taken
        if (Date.now() >= deadline) {
          // Losing races to other consumers does not make the queue empty.
          if (dueIn <= 0 && lastLooks++ < LAST_LOOKS) continue
          return taken
        }
        // The bell rings once the subscription stands, so a push that raced it is found then.
        this.#watch(queue)
        sleepMs = Math.max(dueIn, SHORTEST_SLEEP_MS)
        failures = 0
      } catch (error) {
        if (!isTransient(error) || Date.now() >= deadline) throw error
        if (failures === 0) this.#session.warn(error)
        sleepMs = backOff(failures++, 250, 15 * SECOND)
      }
      await this.#bell
        .wait(Math.min(sleepMs, deadline - Date.now()), signal)
        .catch((error: unknown) => {
          // The next pop says whether the queue has gone, or been made again.
          if (!(error instanceof RingpostError) || error.code !== 'no_such_queue') throw error
          this.close()
        })
    }
  }

  close(): void {
    this.#watching?.stop()
    this.#watching = undefined
    this.#bell = new Bell()
  }

  /** An abort ends the wait at once, and what the request then brings is returned to the queue. */
  #popOrGiveBack(
    count: number,
    leaseMs: number,
    signal?: AbortSignal,
  ): ReturnType<Consumer['pop']> {
    signal?.throwIfAborted()
    const popping = this.#consumer.pop(count, leaseMs)
    return abortable(popping, signal).catch((error: unknown) => {
      const giveBack = ({ taken }: { taken: Taken[] }): Promise<void> =>
        this.#consumer.giveBack(taken.map(({ ticket }) => ticket))
      popping.then(giveBack, () => undefined)
      throw error
    })
  }

  #watch(queue: Locator): void {
    if (this.#watching?.label === queue.label) return
    this.close()
    this.#watching = { label: queue.label, stop: this.#session.live.ring(queue, this.#bell) }
  }
}

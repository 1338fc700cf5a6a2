import { MINUTE } from '#shared/limits'
import type { Lane } from '../../../workers/protocol/item.ts'
import { subscribeToWrites } from '../../../workers/quorum/subscriptions.ts'
import type { World } from '../world/world.ts'

export const RENEWAL_MS = 5 * MINUTE

/** How a blocked consumer waits, as the protocol says: subscribe, pop again, and only then sleep. */
export class Listener {
  readonly #world: World
  readonly #lane: Lane
  readonly #relay: number
  #renewAt = 0
  #rung = false
  #wake = () => {}

  constructor(world: World, lane: Lane, relay: number) {
    this.#world = world
    this.#lane = lane
    this.#relay = relay
  }

  /** Call it after an empty pop. It returns when there is reason to pop again, or at `due`. */
  async wait(due: number) {
    const { now, scheduler } = this.#world
    if (now >= this.#renewAt) return this.#subscribe()
    if (!this.#rung) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve
        scheduler.after(Math.max(Math.min(due, this.#renewAt) - now, 1), resolve)
      })
    }
    this.#rung = false
  }

  async #subscribe() {
    const world = this.#world
    const { range, queue: subject } = this.#lane
    const until = world.now + 2 * RENEWAL_MS
    this.#renewAt = world.now + RENEWAL_MS
    world.relays.connect(this.#relay, (news) => {
      if (news === 'closed') this.#renewAt = 0
      this.#rung = true
      this.#wake()
    })
    const answer = await world.attempt((view) =>
      subscribeToWrites(view, [{ range, subject }], this.#relay, until),
    )
    if (answer?.value[0] !== null) this.#renewAt = 0
  }
}

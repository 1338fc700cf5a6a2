import type { EventBody } from '#shared/live'

type Event = Pick<EventBody, 'id' | 'time' | 'by'>

/**
 * The events that a subscription has delivered, in bounded memory. Once one has been forgotten,
 * nothing as old from the same key counts as new, so a flood can't make room for a replay.
 */
export class SeenEvents {
  readonly #capacity: number
  readonly #recent = new Map<string, { key: string; time: number }>()
  readonly #forgottenUpTo = new Map<string, number>()

  constructor(capacity: number) {
    this.#capacity = capacity
  }

  has({ id, time, by: { key } }: Event): boolean {
    return this.#recent.has(`${key} ${id}`) || time <= this.#floorOf(key)
  }

  add({ id, time, by: { key } }: Event): void {
    this.#recent.set(`${key} ${id}`, { key, time })
    for (const [name, oldest] of this.#recent) {
      if (this.#recent.size <= this.#capacity) break
      this.#recent.delete(name)
      this.#forgottenUpTo.set(oldest.key, Math.max(oldest.time, this.#floorOf(oldest.key)))
    }
  }

  #floorOf(key: string): number {
    return this.#forgottenUpTo.get(key) ?? -1
  }
}

import { type Batch, indexesOf, toMask } from '#shared/batch'
import { LEASE_SKEW_MS } from '../../../workers/protocol/batch-state.ts'
import type { Pick } from '../../../workers/protocol/operations.ts'
import type { World } from '../world/world.ts'
import { check } from './violation.ts'

/** One entry in one consumer's hands. Times are true times. */
export interface Tenure {
  entry: Entry
  attempt: number
  from: number
  until: number
}

interface Entry {
  name: string
  batch: Batch
  index: number
  pushedAt: number
  /** Whether an acknowledgement was sent, answered or not. */
  done: boolean
  acknowledgedAt: number
  tenures: Tenure[]
}

/** All that the clients of one queue were told, and the rules that it must obey. */
export class QueueLedger {
  readonly #world: World
  readonly #ordered: boolean
  readonly #batches = new Map<string, Entry[]>()

  constructor(world: World, ordered: boolean) {
    this.#world = world
    this.#ordered = ordered
  }

  sent(batch: Batch) {
    const entries = Array.from({ length: batch.count }, (_, index) => {
      const name = `${batch.id}#${index}`
      const never = { pushedAt: Infinity, acknowledgedAt: Infinity }
      return { name, batch, index, ...never, done: false, tenures: [] }
    })
    this.#batches.set(batch.id, entries)
  }

  pushed(batch: Batch) {
    for (const entry of this.#batches.get(batch.id) ?? []) entry.pushedAt = this.#world.now
  }

  /** A pop said that nothing is there, and that nothing will fall due. */
  foundEmpty(began: number) {
    const lost = this.#entries.find(
      ({ pushedAt, batch, done }) => pushedAt < began && batch.expires === null && !done,
    )
    check(!lost, 'durability', `${lost?.name} was pushed, and a pop found the queue empty`)
  }

  /** Checks what a peek or a pop returned, and lists its entries in the queue's order. */
  shown(picks: Pick[], began: number) {
    const { now, skewMs } = this.#world
    return picks.flatMap(({ batchId, attempt, entries }) =>
      indexesOf(toMask(entries)).map((index) => {
        const entry = this.#batches.get(batchId)?.[index]
        check(entry, 'authenticity', `${batchId}#${index} was never pushed`)
        const { name, batch, acknowledgedAt } = entry
        check(acknowledgedAt > began, 'acknowledgement', `${name} came back`)
        check(!batch.delayed || batch.time <= now + skewMs, 'timing', `${name} came early`)
        check((batch.expires ?? Infinity) > began, 'timing', `${name} came after it expired`)
        return { entry, attempt }
      }),
    )
  }

  leased(picks: Pick[], began: number, until: number) {
    const from = this.#world.now
    const tenures = this.shown(picks, began).map((it): Tenure => ({ ...it, from, until }))
    for (const tenure of tenures) {
      const { name, tenures: earlier } = tenure.entry
      for (const { attempt, from } of earlier) {
        const rose = from <= began ? tenure.attempt > attempt : tenure.attempt !== attempt
        check(rose, 'tokens', `${name} got token ${tenure.attempt} after ${attempt}`)
      }
      earlier.push(tenure)
    }
    for (const tenure of tenures) {
      this.#checkExclusive(tenure)
      if (this.#ordered) this.#checkOrder(tenure.entry)
    }
    return tenures
  }

  extended(tenure: Tenure, until: number) {
    tenure.until = until
    this.#checkExclusive(tenure)
  }

  givenUp(tenure: Tenure) {
    tenure.until = Math.min(tenure.until, this.#world.now)
  }

  acknowledging({ entry }: Tenure) {
    entry.done = true
  }

  acknowledged({ entry }: Tenure) {
    entry.acknowledgedAt = Math.min(entry.acknowledgedAt, this.#world.now)
  }

  get #entries() {
    return [...this.#batches.values()].flat()
  }

  #checkExclusive(tenure: Tenure) {
    if (this.#world.skewMs > LEASE_SKEW_MS) return
    for (const other of tenure.entry.tenures) {
      const overlap = Math.min(tenure.until, other.until) - Math.max(tenure.from, other.from)
      check(other === tenure || overlap <= 0, 'exclusion', `${tenure.entry.name} was held twice`)
    }
  }

  #checkOrder({ name, batch, index }: Entry) {
    if (batch.delayed) return
    const overtaken = this.#entries.find(
      (it) =>
        it.batch.producer === batch.producer &&
        (it.batch.sequence - batch.sequence || it.index - index) < 0 &&
        !it.batch.delayed &&
        it.batch.expires === null &&
        it.tenures.length === 0,
    )
    check(!overtaken, 'order', `${name} overtook ${overtaken?.name}`)
  }
}

import { maskOf, toEntries, toMask } from '#shared/batch'
import type { Lane } from '../../../workers/protocol/item.ts'
import { acknowledge, peek, pop, reviseLease } from '../../../workers/quorum/queues.ts'
import type { QueueLedger, Tenure } from '../checkers/queue-ledger.ts'
import { check } from '../checkers/violation.ts'
import type { World } from '../world/world.ts'

interface Held {
  id: string
  revision: number
  until: number
  tenures: Tenure[]
}

/** One consumer of a queue. It has one request in flight, and may hold several leases. */
export class Consumer {
  readonly #world: World
  readonly #lane: Lane
  readonly #ledger: QueueLedger
  #id: string
  #held: Held[] = []

  constructor(world: World, lane: Lane, ledger: QueueLedger) {
    this.#world = world
    this.#lane = lane
    this.#ledger = ledger
    this.#id = world.random.id()
  }

  get isHolding() {
    return this.#held.length > 0
  }

  /** After a pop, returns what that does. */
  async step(mayDie: boolean) {
    const { random } = this.#world
    if (random.chance(0.08)) return this.#peek()
    if (this.#held.length === 0 || random.chance(0.3)) return this.pop(random.between(1, 4))
    const held = random.pick(this.#held)
    const action = random.pick(['acknowledge', 'acknowledge', 'extend', 'release', 'die'])
    if (action === 'extend') return this.#extend(held)
    if (action === 'release') return this.#release(held)
    if (action === 'die' && mayDie) return this.#die()
    return this.#acknowledge(held, random.sample(held.tenures, random.between(1, 4)))
  }

  /** Returns when to look again if it got nothing: null for never. */
  async pop(count: number) {
    const world = this.#world
    const began = world.now
    const holding = this.#held.map(({ id }) => id)
    const leaseMs = world.random.pick([50, 1000, 10_000])
    const request = { consumer: this.#id, holding, count, leaseMs, have: [] }
    const answer = await world.attempt((view) => pop(view, this.#lane, request))
    if (!answer) return world.now
    const { picks, batches, lease, nextDue } = answer.value
    world.trace?.('popped', this.#id, picks, lease, nextDue)
    if (picks.length === 0 && nextDue === null) this.#ledger.foundEmpty(began)
    if (!lease || picks.length === 0) return nextDue
    const whole = picks.every(({ batchId }) => batches.some(({ id }) => id === batchId))
    check(whole, 'durability', 'an entry was delivered without its batch')
    const tenures = this.#ledger.leased(picks, began, lease.until)
    this.#held.push({ ...lease, revision: 0, tenures })
    return world.now
  }

  async acknowledgeAll() {
    for (const held of [...this.#held]) await this.#acknowledge(held, held.tenures)
  }

  async #peek() {
    const began = this.#world.now
    const answer = await this.#world.attempt((view) => peek(view, this.#lane, 4))
    if (answer) this.#ledger.shown(answer.value.picks, began)
  }

  async #acknowledge(held: Held, tenures: Tenure[]) {
    for (const tenure of tenures) this.#ledger.acknowledging(tenure)
    await this.#world.insist((view) => acknowledge(view, this.#lane, tenures.map(pickOf)))
    this.#world.trace?.('acknowledged', tenures.map(pickOf))
    for (const tenure of tenures) this.#ledger.acknowledged(tenure)
    this.#drop(held, tenures)
  }

  async #extend(held: Held) {
    const until = Math.max(held.until, this.#world.now) + this.#world.random.spread(10_000)
    held.until = until
    const answer = await this.#revise(held, held.tenures, until)
    if (!answer) return
    const lost = held.tenures.filter((_, at) => toMask(answer.value[at]) === 0n)
    this.#drop(held, lost)
    for (const tenure of held.tenures) this.#ledger.extended(tenure, until)
  }

  async #release(held: Held) {
    const tenures = this.#world.random.sample(held.tenures, 2)
    this.#drop(held, tenures)
    await this.#revise(held, tenures, 0)
  }

  #revise(held: Held, tenures: Tenure[], until: number) {
    const terms = { id: held.id, consumer: this.#id, until, revision: ++held.revision }
    return this.#world.attempt((view) => reviseLease(view, this.#lane, terms, tenures.map(pickOf)))
  }

  /** Another takes its place, and knows nothing of its leases. */
  #die() {
    this.#held = []
    this.#id = this.#world.random.id()
  }

  #drop(held: Held, tenures: Tenure[]) {
    for (const tenure of tenures) this.#ledger.givenUp(tenure)
    held.tenures = held.tenures.filter((it) => !tenures.includes(it))
    this.#held = this.#held.filter((it) => it.tenures.length > 0)
  }
}

function pickOf({ entry, attempt }: Tenure) {
  return { batchId: entry.batch.id, attempt, entries: toEntries(maskOf([entry.index])) }
}

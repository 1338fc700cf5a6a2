import { DAY, SECOND } from '#shared/limits'
import { chosenRange, rangeOf } from '#shared/placement'
import { batchPlace, type Lane } from '../../../workers/protocol/item.ts'
import { push } from '../../../workers/quorum/queues.ts'
import { QueueLedger } from '../checkers/queue-ledger.ts'
import { check } from '../checkers/violation.ts'
import type { World } from '../world/world.ts'
import { Consumer } from './consumer.ts'
import type { Workload } from './workload.ts'

const MAX_DRAINING_POPS = 60

interface Producer {
  id: string
  now: () => number
  sequence: number
}

/** One queue, with two producers and one or more consumers. */
export class QueueWorkload implements Workload {
  readonly #world: World
  readonly #pauseMs: number
  readonly #lane: Lane
  readonly #ledger: QueueLedger
  readonly #producers: Producer[]
  readonly #consumers: Consumer[]

  constructor(world: World, pauseMs: number) {
    const { random, founding } = world
    const queue = random.hex(64)
    const names = Array.from({ length: founding.nodes }, (_, at) => `node-${at + 1}`)
    const chosen = chosenRange(random.sample(names, random.between(1, founding.k)))
    const consumers = random.pick([1, 2, 3])
    this.#world = world
    this.#pauseMs = pauseMs
    this.#lane = { range: random.chance(0.3) ? chosen : rangeOf(queue), queue, tag: '' }
    this.#ledger = new QueueLedger(world, consumers === 1)
    this.#producers = [1, 2].map(() => ({ id: random.id(), now: world.newClock(), sequence: 0 }))
    this.#consumers = Array.from(
      { length: consumers },
      () => new Consumer(world, this.#lane, this.#ledger),
    )
  }

  run(steps: number) {
    const { length } = this.#consumers
    return Promise.all([
      ...this.#producers.map((it) => this.#repeat(steps / 2, () => this.#push(it))),
      ...this.#consumers.map((it) => this.#repeat((2 * steps) / length, () => it.step(length > 1))),
    ])
  }

  /** Drains the queue, waiting only as long as each empty pop says to. */
  async readBack() {
    const world = this.#world
    const [consumer] = this.#consumers
    for (let pops = 0; pops < MAX_DRAINING_POPS; pops++) {
      await consumer.acknowledgeAll()
      const due = await consumer.pop(16)
      if (due === null) return
      await world.sleep(Math.max(due - world.now, SECOND))
    }
    check(false, 'progress', 'the queue could not be drained')
  }

  audit() {
    const { range, id } = batchPlace(this.#lane, '')
    for (const { name, items } of this.#world.replicasOf(range)) {
      const left = [...items.waiting(range, id, '')].find(
        ({ state }) => state.kind === 'batch' && state.header?.expires === null,
      )
      check(!left, 'acknowledgement', `${name} still offers ${left?.id}`)
    }
  }

  async #repeat(times: number, action: () => Promise<unknown>) {
    for (let step = 0; step < times; step++) {
      await this.#world.sleep(this.#world.random.spread(this.#pauseMs))
      await action()
    }
  }

  async #push(producer: Producer) {
    const { random, notary } = this.#world
    const lane = this.#lane
    const delayed = random.chance(0.12)
    const time = producer.now() + (delayed ? random.spread(random.pick([5 * SECOND, DAY])) : 0)
    const batch = await notary.signBatch({
      queue: lane.queue,
      time,
      delayed,
      expires: random.chance(0.12) ? time + random.spread(20 * SECOND) : null,
      producer: producer.id,
      sequence: producer.sequence++,
      count: random.between(1, 3),
    })
    this.#ledger.sent(batch)
    await this.#world.insist((view) => push(view, [{ lane, batch }]))
    this.#ledger.pushed(batch)
  }
}

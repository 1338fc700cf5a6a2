import { DAY, SECOND } from '#shared/limits'
import { chosenRange, rangeOf } from '#shared/placement'
import { batchPlace, type Lane } from '../../../workers/protocol/item.ts'
import { RELAY_COUNT } from '../../../workers/protocol/operations.ts'
import { push } from '../../../workers/quorum/queues.ts'
import { QueueLedger } from '../checkers/queue-ledger.ts'
import { check } from '../checkers/violation.ts'
import type { World } from '../world/world.ts'
import { Consumer } from './consumer.ts'
import { Listener, RENEWAL_MS } from './listener.ts'
import type { Workload } from './workload.ts'

const MAX_DRAINING_POPS = 60
const RACES = 4

interface Producer {
  id: string
  now: () => number
  sequence: number
}

/** One queue, with two producers and up to three consumers, unless it is crowded. */
export class QueueWorkload implements Workload {
  readonly #world: World
  readonly #pauseMs: number
  readonly #crowded: boolean
  readonly #lane: Lane
  readonly #ledger: QueueLedger
  readonly #producers: Producer[]
  readonly #consumers: Consumer[]

  constructor(world: World, pauseMs: number, crowded: boolean) {
    const { random, founding } = world
    const queue = random.hex(64)
    const names = Array.from({ length: founding.nodes }, (_, at) => `node-${at + 1}`)
    const chosen = chosenRange(random.sample(names, random.between(1, founding.k)))
    const consumers = random.pick(crowded ? [1, 8, 8] : [1, 2, 3])
    this.#world = world
    this.#pauseMs = pauseMs
    this.#crowded = crowded
    this.#lane = { range: random.chance(0.3) ? chosen : rangeOf(queue), queue, tag: '' }
    this.#ledger = new QueueLedger(world, consumers === 1)
    this.#producers = Array.from({ length: crowded ? 4 : 2 }, () => ({
      id: random.id(),
      now: world.newClock(),
      sequence: 0,
    }))
    this.#consumers = Array.from(
      { length: consumers },
      () => new Consumer(world, this.#lane, this.#ledger),
    )
  }

  run(steps: number) {
    const { length } = this.#consumers
    const { random, relays } = this.#world
    const stepsEach = ((this.#crowded ? 6 : 2) * steps) / length
    return Promise.all([
      ...this.#producers.map((it) => this.#repeat(steps / 2, () => this.#push(it))),
      ...this.#consumers.map((it, relay) => this.#consume(it, relay, stepsEach)),
      this.#crowded && this.#repeat(steps, async () => relays.reset(random.between(0, length - 1))),
    ])
  }

  async readBack() {
    await this.#drain()
    // Relays that nobody has used, so that each subscription is new to the nodes.
    for (let race = 1; this.#crowded && race <= RACES; race++) await this.#race(RELAY_COUNT - race)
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

  #consume(consumer: Consumer, relay: number, steps: number) {
    const world = this.#world
    const listener = new Listener(world, this.#lane, relay)
    return this.#repeat(steps, async () => {
      const due = await consumer.step(this.#consumers.length > 1)
      if (!this.#crowded || due === undefined || consumer.isHolding) return
      await listener.wait(Math.min(due ?? Infinity, world.now + 10 * this.#pauseMs))
    })
  }

  /** A push races a blocked pop's subscription and its relay's reset, and must wake it. */
  async #race(relay: number) {
    const world = this.#world
    const { random } = world
    const [consumer] = this.#consumers
    const listener = new Listener(world, this.#lane, relay)
    const { now: began, map } = world
    if (random.chance(0.5))
      world.scheduler.after(random.between(0, 100), () => world.relays.reset(relay))
    const pushing = world
      .sleep(random.between(0, 100))
      .then(() => this.#push(random.pick(this.#producers), 0))
    for (let due = await consumer.pop(16); !consumer.isHolding; due = await consumer.pop(16))
      await listener.wait(due ?? Infinity)
    // Subscriptions are not handed over, so after a change of the map it may take a renewal.
    const excused = map.target || world.map.epoch !== map.epoch
    check(
      excused || world.now < began + RENEWAL_MS,
      'wake-up',
      'a blocked pop slept through a push',
    )
    await pushing
    await this.#drain()
  }

  /** Waits only as long as each empty pop says to. */
  async #drain() {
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

  async #repeat(times: number, action: () => Promise<unknown>) {
    for (let step = 0; step < times; step++) {
      await this.#world.sleep(this.#world.random.spread(this.#pauseMs))
      await action()
    }
  }

  /** `timed` is the chance of a delay, and of an expiry. */
  async #push(producer: Producer, timed = 0.12) {
    const { random, notary } = this.#world
    const lane = this.#lane
    const delayed = random.chance(timed)
    const time = producer.now() + (delayed ? random.spread(random.pick([5 * SECOND, DAY])) : 0)
    const batch = await notary.signBatch({
      queue: lane.queue,
      time,
      delayed,
      expires: random.chance(timed) ? time + random.spread(20 * SECOND) : null,
      producer: producer.id,
      sequence: producer.sequence++,
      count: random.between(1, 3),
    })
    this.#ledger.sent(batch)
    await this.#world.insist((view) => push(view, [{ lane, batch }]))
    this.#ledger.pushed(batch)
  }
}

import type { Head } from '#shared/head'
import { headPlace } from '../../../workers/protocol/item.ts'
import { readHeads, writeHead } from '../../../workers/quorum/heads.ts'
import { HeadHistory } from '../checkers/head-history.ts'
import { check } from '../checkers/violation.ts'
import type { World } from '../world/world.ts'
import type { Workload } from './workload.ts'

/** Writers that race for one head, and readers that watch it. */
export class HeadWorkload implements Workload {
  readonly #world: World
  readonly #pauseMs: number
  readonly #address: string
  readonly #history = new HeadHistory()

  constructor(world: World, pauseMs: number) {
    this.#world = world
    this.#pauseMs = pauseMs
    this.#address = world.random.hex(64)
  }

  run(steps: number) {
    const writers = Array.from({ length: this.#world.random.between(2, 3) }, () =>
      this.#writer(Math.ceil(steps / 2)),
    )
    return Promise.all([...writers, this.#reader(steps)])
  }

  async readBack() {
    const answered = this.#history.begin()
    const queries = [{ address: this.#address }]
    const [{ head }] = await this.#world.insist((view) => readHeads(view, queries))
    answered(head as Head | null)
  }

  audit() {
    const { newest } = this.#history
    const place = headPlace(this.#address)
    for (const { name, items } of this.#world.replicasOf(place.range)) {
      const state = items.get(place)?.state
      const held = state?.kind === 'head' ? state.accepted : null
      const kept = held?.hash === newest?.hash || (held?.n ?? 0) > (newest?.n ?? 0)
      check(kept, 'durability', `${name} lacks version ${newest?.n} of a head`)
    }
  }

  async #writer(steps: number) {
    const world = this.#world
    const address = this.#address
    for (let step = 0; step < steps; step++) {
      await world.sleep(world.random.spread(this.#pauseMs))
      const next = world.notary.signHead(address, this.#history.newest, world.random.id())
      const answered = this.#history.begin()
      const write = (view) => writeHead(view, { address, next })
      // Most writers send the same bytes until they are answered. Some are never heard of again.
      const answer = world.random.chance(0.7)
        ? { value: await world.insist(write) }
        : await world.attempt(write)
      if (!answer) continue
      const head = answer.value
      await this.#checkGenuine(head)
      answered(head)
      check(head && head.n >= next.n, 'linearizability', `version ${next.n} neither won nor lost`)
    }
  }

  async #reader(steps: number) {
    const world = this.#world
    let last: Head | null = null
    for (let step = 0; step < steps; step++) {
      await world.sleep(world.random.spread(this.#pauseMs))
      const query = { address: this.#address, known: world.random.pick([last?.hash, undefined]) }
      const allowStale = world.random.chance(0.2)
      const answered = this.#history.begin()
      const answer = await world.attempt((view) => readHeads(view, [query], allowStale))
      if (!answer) continue
      const [{ head, stale }] = answer.value
      const seen = head === 'unchanged' ? last : head
      await this.#checkGenuine(seen)
      if (stale) continue
      answered(seen)
      last = seen
    }
  }

  async #checkGenuine(head: Head | null) {
    const genuine = !head || (await this.#world.notary.head(this.#address, head))
    check(genuine, 'authenticity', 'a head was returned that nobody wrote')
  }
}

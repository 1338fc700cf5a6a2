import type { Ring } from '../../../workers/quorum/ring.ts'
import type { View } from '../../../workers/quorum/view.ts'
import { Isolate } from './isolate.ts'
import { Outage } from './network.ts'
import type { World } from './world.ts'

export class Edge {
  readonly name: string
  readonly now: () => number
  readonly #world: World
  readonly #requests = new Set<(error: Error) => void>()
  #isolate: Isolate

  constructor(name: string, world: World) {
    this.name = name
    this.now = world.newClock()
    this.#world = world
    this.#isolate = new Isolate(name, world, this.now)
  }

  run<T>(operation: (view: View) => Promise<T>) {
    return this.serve((ring) => ring.run(operation))
  }

  /** In bad weather the client may give up, while the edge carries on. */
  serve<T>(handler: (ring: Ring) => Promise<T>) {
    const { random, network, scheduler } = this.#world
    return new Promise<T>((resolve, reject) => {
      this.#requests.add(reject)
      handler(this.#isolate.ring)
        .then(resolve, reject)
        .finally(() => this.#requests.delete(reject))
      if (random.chance(network.weather.unanswered)) {
        scheduler.after(random.spread(50), () => reject(new Outage('The client gave up')))
      }
    })
  }

  kill() {
    this.#isolate.alive = false
    this.#isolate = new Isolate(this.name, this.#world, this.now)
    for (const reject of this.#requests) reject(new Outage('The edge died'))
    this.#requests.clear()
  }
}

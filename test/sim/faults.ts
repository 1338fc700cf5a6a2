import { RingpostError } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { majorityOf } from '#shared/ring-map'
import { RESIZER } from '../../workers/quorum/runtime.ts'
import { beginChange } from '../../workers/upkeep/map-changes.ts'
import { CALM, Outage } from './world/network.ts'
import { REGISTER } from './world/register.ts'
import type { World } from './world/world.ts'

const MAX_NODES = 8
const MAX_OUTAGE_MS = 30 * SECOND

export const faultNames = [
  'resetNode',
  'stopNode',
  'partition',
  'fillDisk',
  'wipeNode',
  'killNode',
  'stopRegister',
  'wipeRegister',
  'strikeAtChange',
  'killEdge',
  'killMender',
  'loseAlarm',
  'repairNow',
  'resize',
] as const
export type Fault = (typeof faultNames)[number]

/** Everything that can befall a ring, beyond the weather on its network. */
export class Faults implements Record<Fault, () => void> {
  readonly #world: World
  /** Nodes that were wiped or will never answer again. */
  readonly #lost = new Set<string>()
  readonly #dead = new Set<string>()
  readonly #cures = new Set<() => void>()

  constructor(world: World) {
    this.#world = world
  }

  /** Ends every passing fault. What was lost stays lost. */
  heal() {
    this.#world.network.weather = CALM
    for (const cure of this.#cures) cure()
  }

  resetNode() {
    this.#world.node(this.#anyNode()).reset()
  }

  stopNode() {
    this.#stop(this.#anyNode())
  }

  stopRegister() {
    this.#stop(REGISTER)
  }

  /** Each caller loses its own choice of nodes, so that callers see different majorities. */
  partition() {
    const { random, network, edges, members } = this.#world
    const menders = [...members, RESIZER].map((name) => `mender of ${name}`)
    const links = [...edges.map(({ name }) => name), ...menders].flatMap((caller) =>
      random
        .sample([...members, REGISTER], random.between(0, 2))
        .map((name) => `${caller}>${name}`),
    )
    for (const link of links) network.cuts.add(link)
    this.#forAWhile(() => {
      for (const link of links) network.cuts.delete(link)
    })
  }

  /** Fails at any write, so often in the middle of a transaction. */
  fillDisk() {
    const { database } = this.#world.node(this.#anyNode())
    database.isFull = () => this.#world.random.chance(0.6)
    this.#forAWhile(() => {
      database.isFull = () => false
    })
  }

  wipeNode() {
    const name = this.#lose()
    if (name) this.#world.node(name).wipe()
  }

  killNode() {
    const name = this.#world.register.stored && this.#lose()
    if (!name) return
    this.#dead.add(name)
    this.#world.network.down.set(name, this.#world.random.pick(['hang', 'throw']))
  }

  /** A dead node might hold the deciding copy of a new map, so it is not promised to survive that. */
  wipeRegister() {
    const world = this.#world
    const living = world.members.filter((name) => !this.#dead.has(name))
    const spreading = living.some((it) => world.node(it).description.map?.epoch !== world.map.epoch)
    if (this.#dead.size === 0 || !spreading) world.register.stored = null
  }

  /** Waits for the map's next change, and strikes before the news has spread. */
  strikeAtChange() {
    const { register, random, scheduler } = this.#world
    const blows = random.sample(['wipeRegister', 'killMender', 'partition', 'resize'] as const, 2)
    const disarm = () => {
      register.onChange = () => {}
    }
    register.onChange = () => {
      disarm()
      for (const blow of blows) scheduler.after(random.spread(20), () => this[blow]())
    }
    this.#forAWhile(disarm)
  }

  killEdge() {
    this.#world.random.pick(this.#world.edges).kill()
  }

  killMender() {
    this.#anyMender().kill()
  }

  loseAlarm() {
    this.#anyMender().loseAlarm()
  }

  /** What `ring repair` does. No fault, but it puts repair in the thick of things. */
  repairNow() {
    const mender = this.#world.mender(this.#anyNode())
    if (!mender.busy) this.#world.scheduler.spawn(mender.loop.hurry())
  }

  /** Adds nodes, removes them, or both. During another change, that amends it. */
  resize() {
    const { random, edges, founding, map, scheduler } = this.#world
    const { nodes, k } = map.target ?? map.layout
    const adding = Math.min(random.pick([0, 1, 1, 2, k]), MAX_NODES - nodes.length)
    const removing = Math.min(random.pick([0, 1, 1, 2, k]), nodes.length + adding - k)
    if (adding + removing === 0) return
    const change = {
      epoch: map.epoch,
      add: Array.from({ length: adding }, () => ({ region: random.pick(founding.regions) })),
      remove: random.sample(nodes, removing).map(({ name }) => name),
    }
    const request = random.pick(edges).serve((ring) => beginChange(ring, change))
    scheduler.spawn(
      request.catch((error) => {
        if (!(error instanceof Outage || error instanceof RingpostError)) throw error
      }),
    )
  }

  #anyNode() {
    return this.#world.random.pick(this.#world.members)
  }

  #anyMender() {
    return this.#world.mender(this.#world.random.pick([RESIZER, this.#anyNode()]))
  }

  /** A node to lose, unless that would make a majority of some replica set. */
  #lose() {
    const { members, founding } = this.#world
    const lost = members.filter((name) => this.#lost.has(name))
    if (lost.length + 1 >= majorityOf(founding.k)) return null
    const name = this.#anyNode()
    this.#lost.add(name)
    return name
  }

  #stop(name: string) {
    const { network, random } = this.#world
    if (network.down.has(name)) return
    network.down.set(name, random.pick(['hang', 'throw', 'overloaded']))
    this.#forAWhile(() => this.#dead.has(name) || network.down.delete(name))
  }

  #forAWhile(undo: () => void) {
    const cure = () => this.#cures.delete(cure) && undo()
    this.#cures.add(cure)
    this.#world.scheduler.after(100 + this.#world.random.spread(MAX_OUTAGE_MS), cure)
  }
}

import { isTransient } from '#shared/errors'
import { HOUR } from '#shared/limits'
import { placementOf } from '#shared/placement'
import { nodesOf, type RingMap } from '#shared/ring-map'
import type { Message } from '../../../workers/protocol/operations.ts'
import { type Founding, RESIZER } from '../../../workers/quorum/runtime.ts'
import type { View } from '../../../workers/quorum/view.ts'
import { Edge } from './edge.ts'
import { SimulatedMender } from './mender.ts'
import { Network, Outage } from './network.ts'
import { SimulatedNode } from './node.ts'
import { Notary } from './notary.ts'
import { Random } from './random.ts'
import { Register } from './register.ts'
import { Relays } from './relays.ts'
import { Scheduler } from './scheduler.ts'

export type Trace = (...parts: unknown[]) => void

export interface WorldOptions {
  seed: number
  founding: Founding
  /** The most by which two clocks differ. */
  skewMs?: number
  /** The ring's bucket, if it has one. */
  archive?: 'sound' | 'lossy'
  trace?: Trace
}

const EDGES = 3

/** A whole deployment: the real nodes, quorums and Menders, on a simulated platform. */
export class World {
  readonly scheduler = new Scheduler()
  readonly register = new Register()
  readonly relays = new Relays()
  readonly notary = new Notary()
  readonly nodes = new Map<string, SimulatedNode>()
  readonly menders = new Map<string, SimulatedMender>()
  readonly random: Random
  readonly network: Network
  readonly founding: Founding
  readonly skewMs: number
  readonly archive: WorldOptions['archive']
  readonly bucket: Map<string, Uint8Array> | null
  readonly edges: Edge[]
  readonly trace: Trace | undefined
  /** Sees each message that reaches a node, so that a workload can aim at a race. */
  onMessage: ((message: Message) => void) | null = null

  constructor({ seed, founding, skewMs = 0, archive, trace }: WorldOptions) {
    this.random = new Random(seed)
    this.network = new Network(this.scheduler, this.random)
    this.founding = founding
    this.skewMs = skewMs
    this.archive = archive
    this.bucket = archive ? new Map() : null
    this.trace = trace && ((...parts) => trace(this.scheduler.elapsed, ...parts))
    this.edges = Array.from({ length: EDGES }, (_, at) => new Edge(`edge-${at + 1}`, this))
    this.#watchdog()
  }

  get now() {
    return this.scheduler.now
  }

  get map() {
    return this.register.latest as RingMap
  }

  get members() {
    return this.register.latest ? nodesOf(this.map).map(({ name }) => name) : []
  }

  replicasOf(range: string) {
    return placementOf(this.map.layout)
      .replicas(range)
      .map(({ name }) => this.node(name))
  }

  /** Like a Durable Object, a node exists as soon as it is named. */
  node(name: string) {
    if (!this.nodes.has(name)) this.nodes.set(name, new SimulatedNode(name, this))
    return this.nodes.get(name) as SimulatedNode
  }

  mender(name: string) {
    if (!this.menders.has(name)) this.menders.set(name, new SimulatedMender(name, this))
    return this.menders.get(name) as SimulatedMender
  }

  /** True time is that of the slowest clock there could be. */
  newClock() {
    const lead = this.random.pick([0, this.skewMs, this.random.between(0, this.skewMs)])
    return () => this.now + lead
  }

  sleep(ms: number) {
    return this.scheduler.sleep(ms)
  }

  /** One request through any edge. `undefined` means that it failed, and may have been applied. */
  async attempt<T>(operation: (view: View) => Promise<T>) {
    try {
      return { value: await this.random.pick(this.edges).run(operation) }
    } catch (error) {
      this.trace?.('request failed', String(error))
      if (error instanceof Outage || isTransient(error)) return undefined
      throw error
    }
  }

  /** Repeats a request until it is answered, as a client's outbox does. */
  async insist<T>(operation: (view: View) => Promise<T>) {
    for (let failures = 0; ; failures++) {
      const answer = await this.attempt(operation)
      if (answer) return answer.value
      await this.sleep(this.random.between(1, Math.min(100 * 2 ** failures, HOUR)))
    }
  }

  close() {
    for (const node of this.nodes.values()) node.database.close()
  }

  #watchdog() {
    this.scheduler.after(HOUR, () => {
      for (const name of [...this.members, RESIZER]) {
        this.scheduler.spawn(this.mender(name).loop.ensureArmed())
      }
      this.#watchdog()
    })
  }
}

import { Items } from '../../../workers/node/items.ts'
import { Replica } from '../../../workers/node/replica.ts'
import type { Description, Message } from '../../../workers/protocol/operations.ts'
import { Database } from './database.ts'
import type { World } from './world.ts'

/** Stands between the network and an honest replica, and answers as it likes. */
export type Lie = (message: Message, honest: (message: Message) => unknown) => unknown

export class SimulatedNode {
  readonly name: string
  database = new Database()
  lie: Lie | null = null
  received = 0
  readonly #world: World
  readonly #now: () => number
  #replica: Replica | null = null

  constructor(name: string, world: World) {
    this.name = name
    this.#world = world
    this.#now = world.newClock()
  }

  receive(message: Message) {
    this.received++
    this.#world.onMessage?.(message)
    const honest = (it: Message) => this.#started().receive(it)
    return this.lie ? this.lie(message, honest) : honest(message)
  }

  /** Loses its memory, and keeps its storage. */
  reset() {
    this.#replica = null
  }

  wipe() {
    this.database.close()
    this.database = new Database()
    this.reset()
  }

  /** What it holds, for checkers. */
  get items() {
    this.#started()
    return new Items(this.database, this.#now())
  }

  get description() {
    // Looking must not start a node whose disk is too full for its schema.
    const started = this.database.run("SELECT 1 FROM sqlite_schema WHERE name = 'facts'").length > 0
    if (!started) return { incarnation: null, map: null }
    return this.#started().receive({ type: 'describe' }) as Description
  }

  #started() {
    this.#replica ??= new Replica({
      name: this.name,
      sql: this.database,
      now: this.#now,
      randomId: () => this.#world.random.id(),
    })
    return this.#replica
  }
}

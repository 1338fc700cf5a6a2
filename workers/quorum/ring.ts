import { RingpostError } from '#shared/errors'
import {
  isBackingUp,
  isRestoring,
  isSameMap,
  nextMap,
  nodesOf,
  type RingMap,
} from '#shared/ring-map'
import { isNewerStorage, newerStorage } from '#shared/versions'
import { DownList } from './down-list.ts'
import { describe, newerMap, rebuiltMap, searchNodes } from './map-search.ts'
import { backOff, type Runtime, unlessLate } from './runtime.ts'
import { CALL_DEADLINE_MS, MapMoved, View } from './view.ts'

const MAX_RESTARTS = 4

type Amendment = Pick<RingMap, 'backup' | 'restore'> | null

/** What outlives a request. It is all a cache: losing it costs only time. */
export class RingMemory {
  map: RingMap | null = null
  readonly down = new DownList()
}

/** Runs operations under the current map, and starts them again when the map has moved on. */
export class Ring {
  readonly runtime: Runtime
  readonly #memory: RingMemory
  #client: { epoch: number } | undefined

  constructor(runtime: Runtime, memory: RingMemory) {
    this.runtime = runtime
    this.#memory = memory
  }

  /** The newest map that this isolate has heard of. */
  get knownMap(): RingMap | null {
    return this.#memory.map
  }

  /**
   * From now on nothing runs during a restore, or under a map older than the one that a client has
   * seen. Such a write could land before a backup's cut, though it follows from one made after it.
   */
  serveClient(epochSeen: number): void {
    this.#client = { epoch: epochSeen }
  }

  /** What to tell the client: the epoch of an open backup, or its own if that went unchecked. */
  get epochToPassOn(): number {
    const { map } = this.#memory
    const seen = this.#client?.epoch ?? 0
    if (!map || map.epoch < seen) return seen
    return isBackingUp(map, this.runtime.now()) ? map.epoch : 0
  }

  /** `operation` may run more than once, so it must be safe to repeat. */
  async run<T>(operation: (view: View) => Promise<T>): Promise<T> {
    for (let restarts = 0; restarts <= MAX_RESTARTS; restarts++) {
      let map = this.#memory.map ?? (await this.#find())
      if (this.#client && (map.epoch < this.#client.epoch || isRestoring(map)))
        map = await this.#mapForClient(this.#client)
      try {
        return await operation(this.viewOf(map))
      } catch (error) {
        if (!(error instanceof MapMoved)) throw error
        if (this.#memory.map === map && (await this.#find()) === map) {
          await backOff(this.runtime, restarts + 3)
        }
      }
    }
    throw mapChanging()
  }

  viewOf(map: RingMap): View {
    return new View(map, this.runtime, this.#memory.down)
  }

  /** The map in the RingMap object, which is rebuilt or brought up to date if need be. */
  async registeredMap(): Promise<RingMap> {
    const stored = await this.#fromRegister(this.runtime.register.read())
    if (stored === undefined) throw registerDown()
    const map = stored ?? (await this.#rebuild())
    const known = this.#adopt(map)
    return known.epoch > map.epoch ? this.replaceMap(map.epoch, known) : map
  }

  /** Compare-and-set. Returns the map that stands afterwards, whoever wrote it. */
  async replaceMap(expected: number, map: RingMap): Promise<RingMap> {
    const standing = await this.#fromRegister(this.runtime.register.replace(expected, map))
    if (!standing) throw registerDown()
    this.#adopt(standing)
    return standing
  }

  /** Begins an epoch that differs in what `amend` returns, unless that is null. */
  async amendMap(amend: (map: RingMap) => Amendment | Promise<Amendment>): Promise<RingMap> {
    for (let races = 0; races <= MAX_RESTARTS; races++) {
      const map = await this.registeredMap()
      const amendment = await amend(map)
      if (!amendment) return map
      const next = nextMap(map, amendment)
      const standing = await this.replaceMap(map.epoch, next)
      if (isSameMap(standing, next)) return standing
    }
    throw mapChanging()
  }

  async #mapForClient(client: { epoch: number }): Promise<RingMap> {
    let map = await this.#find()
    // Only the RingMap object can say that there is no such epoch, as after a restore.
    if (map.epoch < client.epoch) map = await this.registeredMap()
    client.epoch = 0
    if (!isRestoring(map)) return map
    throw new RingpostError(
      'unavailable',
      'The ring is being restored from a backup. Try again later',
    )
  }

  async #find(): Promise<RingMap> {
    const known = this.#memory.map
    const stored = await this.#fromRegister(this.runtime.register.read())
    if (stored && stored.epoch > (known?.epoch ?? 0)) return this.#adopt(stored)
    // While the object can't be rebuilt, the ring carries on as if it were down.
    const rebuilt = stored === null && (await this.#rebuild().catch(() => null))
    if (rebuilt) return this.#adopt(rebuilt)
    if (known) return this.#adopt((await newerMap(this.runtime, known)) ?? known)
    const { map } = await searchNodes(this.runtime)
    if (!map) throw registerDown()
    return this.#adopt(map)
  }

  async #rebuild(): Promise<RingMap> {
    const map = await this.replaceMap(0, await rebuiltMap(this.runtime))
    await describe(this.runtime, nodesOf(map), { type: 'describe', map })
    return map
  }

  #adopt(map: RingMap): RingMap {
    if (this.#memory.map && this.#memory.map.epoch >= map.epoch) return this.#memory.map
    this.#memory.map = map
    return map
  }

  /** `undefined` means that the object did not answer. */
  #fromRegister(call: Promise<RingMap | null>): Promise<RingMap | null | undefined> {
    return unlessLate(this.runtime, CALL_DEADLINE_MS, call).catch((error: unknown) => {
      if (isNewerStorage(error)) throw newerStorage()
      return undefined
    })
  }
}

function mapChanging(): RingpostError {
  return new RingpostError('unavailable', 'The ring map is changing. Try again shortly')
}

function registerDown(): RingpostError {
  return new RingpostError('unavailable', 'The ring map could not be read. Try again shortly')
}

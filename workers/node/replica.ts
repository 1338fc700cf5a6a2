import { messageOf } from '#shared/errors'
import { limits } from '#shared/limits'
import { placementOf } from '#shared/placement'
import { isBackingUp, type Layout, mayCollect, type RingMap } from '#shared/ring-map'
import type {
  Call,
  CallReply,
  Description,
  Message,
  Operation,
  ShedReply,
} from '../protocol/operations.ts'
import { Cut } from './cut.ts'
import { handlers, handlersAt } from './handlers.ts'
import { Items } from './items.ts'
import { migrate, readFact, writeFact } from './schema.ts'
import type { Sql } from './sql.ts'

const ITEMS_PER_SHED = 512
const SHEDS_PER_CALL = 16
/** Every map takes the room of the longest, so a full node can learn the one that relieves it. */
export const MAP_LENGTH = 2 * limits.nodes * 96 + 2048

export interface ReplicaOptions {
  name: string
  sql: Sql
  now: () => number
  randomId: () => string
}

/** A ring node. It answers messages from its own storage, and calls nobody. */
export class Replica {
  readonly #options: ReplicaOptions
  #incarnation: string | null
  #map: RingMap | null
  /** Set while this node keeps its state for the map's backup. */
  #cut: Cut | null

  constructor(options: ReplicaOptions) {
    this.#options = options
    migrate(options.sql)
    this.#incarnation = readFact(options.sql, 'incarnation')
    this.#map = JSON.parse(readFact(options.sql, 'map') ?? 'null') as RingMap | null
    this.#cut = Cut.of(options.sql, this.#map)
  }

  receive(message: Message): CallReply | Description | ShedReply {
    switch (message.type) {
      case 'call':
        return this.#call(message)
      case 'enlist':
        return this.#enlist()
      case 'describe':
        if (message.map) this.#learn(message.map)
        return this.#describe()
      case 'shed':
        return this.#shed()
    }
  }

  #call<O extends Operation>(call: Call<O>): CallReply {
    // A node that was wiped has forgotten its promises, and must not vote again.
    if (call.incarnation !== this.#incarnation) return { refused: 'stranger' }
    try {
      if (call.map) this.#learn(call.map)
      const epoch = this.#map?.epoch ?? 0
      if (call.epoch > epoch) return { refused: 'behind' }
      if (call.epoch < epoch) return { refused: 'moved' }
      const cut = this.#liveCut()
      if (call.atCut && !cut) return { refused: 'lapsed' }
      const handler = (call.atCut && cut ? handlersAt(cut) : handlers)[call.operation]
      const work = (items: Items): unknown[] => call.inputs.map((it) => handler(items, it))
      return { outputs: this.#withItems(work, cut) }
    } catch (error) {
      if (/SQLITE_FULL|disk is full/.test(messageOf(error))) return { refused: 'full' }
      throw error
    }
  }

  /** The first call after an abandoned backup's time frees what was kept. Sweeps make one daily. */
  #liveCut(): Cut | null {
    if (this.#cut && !isBackingUp(this.#map, this.#options.now())) {
      this.#cut.lapse()
      this.#cut = null
    }
    return this.#cut
  }

  /** The node picks its own incarnation, so no late message can hand the old one back. */
  #enlist(): Description {
    if (this.#incarnation === null) {
      const incarnation = this.#options.randomId()
      writeFact(this.#options.sql, 'incarnation', incarnation)
      this.#incarnation = incarnation
    }
    return this.#describe()
  }

  #describe(): Description {
    return { incarnation: this.#incarnation, map: this.#map }
  }

  #learn(map: RingMap): void {
    if (map.epoch <= (this.#map?.epoch ?? 0)) return
    // A rebuilt map can reopen a resize that this node saw finished.
    const reopened =
      !this.#map?.target &&
      sameLayout(this.#map?.layout, map.target) &&
      !sameLayout(map.layout, map.target)
    const hasGains = map.handedOver || reopened
    // Its Mender may not have shed the last resize's leftovers yet. That can take more than one call.
    const settled = !this.#map?.target && sameLayout(this.#map?.layout, map.layout)
    if (map.target && settled && !this.#shedAll()) return
    this.#withItems((items) => {
      // Leftovers of a range that comes back could revive entries whose tombstones are gone.
      if (map.target && !hasGains) while (this.#dropForeign(items, map));
      if (map.backup?.id !== this.#map?.backup?.id) this.#cut?.clear()
      writeFact(this.#options.sql, 'map', JSON.stringify(map).padEnd(MAP_LENGTH))
    })
    this.#map = map
    this.#cut = Cut.of(this.#options.sql, map)
  }

  /** False if some are left. Until none are, the node stays behind, and so counts as down. */
  #shedAll(): boolean {
    for (let slices = 0; slices < SHEDS_PER_CALL; slices++) if (!this.#shed().more) return true
    return false
  }

  #shed(): ShedReply {
    const map = this.#map
    // In a joint epoch, what looks foreign is being copied in.
    if (!map || map.target) return { more: false }
    return { more: this.#withItems((items) => this.#dropForeign(items, map)) }
  }

  /** Drops a slice of the items that the map's layout puts elsewhere. True if more may be left. */
  #dropForeign(items: Items, map: RingMap): boolean {
    const placement = placementOf(map.layout)
    let budget = ITEMS_PER_SHED
    for (const range of Object.keys(items.digests.all())) {
      if (placement.holds(this.#options.name, range)) continue
      const slice = items.list(range, '', '', budget)
      for (const item of slice) items.remove(range, item)
      budget -= slice.length
      if (budget === 0) return true
    }
    return false
  }

  #withItems<T>(work: (items: Items) => T, cut: Cut | null = null): T {
    const { sql, now } = this.#options
    const time = now()
    return sql.transaction(() => {
      const items = new Items(sql, time, cut, !cut && mayCollect(this.#map, time))
      const result = work(items)
      items.finish()
      return result
    })
  }
}

function sameLayout(a: Layout | undefined, b: Layout | undefined): boolean {
  const names = (layout?: Layout): string | undefined =>
    layout?.nodes.map(({ name }) => name).join()
  return names(a) === names(b)
}

/** Where keys live. Like a stored format it is frozen: under another rule, nothing would be found. */

import { Circle } from './circle.ts'
import { groupBy, unique } from './collections.ts'
import { labelledHash } from './hash.ts'
import { Recent } from './recent.ts'

const RANGE_DIGITS = 3
export const RANGE_COUNT = 16 ** RANGE_DIGITS
const ALL_RANGES = Array.from({ length: RANGE_COUNT }, (_, index) => index)
/** With fewer ranges than this for each node, chance alone spreads them too unevenly. */
const FEW_RANGES = 192
/** The most ranges that a node then takes, as a multiple of the mean in its region. */
const MAX_LOAD = 1.15

/** All that placement needs to know of a node. */
interface Site {
  name: string
  region?: string
}

interface Sites {
  k: number
  nodes: readonly Site[]
}

export function rangeOf(key: string): string {
  return key.slice(0, RANGE_DIGITS)
}

export function rangeAt(index: number): string {
  return index.toString(16).padStart(RANGE_DIGITS, '0')
}

export function chosenRange(nodes: readonly string[]): string {
  return unique(nodes).sort().join('+')
}

export function isChosenRange(range: string): boolean {
  return range.length > RANGE_DIGITS
}

/** Consistent hashing: a range lives on the first k distinct nodes clockwise from its start. */
export class Placement {
  readonly #layout: Sites
  readonly #circle: Circle<Site>
  readonly #zoneCount: number
  /** By range. It is filled as ranges are asked for, unless they have to be evened out together. */
  readonly #hashed: Site[][] = []
  readonly #chosen = new Recent<string, Site[]>(RANGE_COUNT)

  constructor(layout: Sites) {
    const { k, nodes } = layout
    this.#layout = layout
    this.#circle = new Circle(nodes)
    this.#zoneCount = unique(nodes.map(failureZone)).length
    if (k * RANGE_COUNT < FEW_RANGES * nodes.length) this.#hashed = this.#evenedOut()
  }

  replicas(range: string): readonly Site[] {
    if (!isChosenRange(range)) return this.#hashedAt(Number.parseInt(range, 16))
    return this.#chosen.get(range) ?? this.#chosen.set(range, this.#placeChosen(range))
  }

  holds(name: string, range: string): boolean {
    return this.replicas(range).some((node) => node.name === name)
  }

  /** The indexes of the ranges that a node keeps a replica of. */
  rangesOf(name: string): number[] {
    return ALL_RANGES.filter((index) => this.#hashedAt(index).some((node) => node.name === name))
  }

  /** The part of the key space that a node keeps a replica of. The shares add up to k. */
  share(name: string): number {
    return this.rangesOf(name).length / RANGE_COUNT
  }

  #hashedAt(index: number): Site[] {
    this.#hashed[index] ??= this.#walk(index, [])
    return this.#hashed[index]
  }

  /** Chosen nodes that left the ring are made up for by hashing, so resizing moves their queues. */
  #placeChosen(range: string): Site[] {
    const { k, nodes } = this.#layout
    const names = range.split('+')
    const chosen = nodes.filter((node) => names.includes(node.name)).slice(0, k)
    return this.#walk(Number.parseInt(rangeOf(labelledHash('chosen-range', range)), 16), chosen)
  }

  /** Adds to `replicas`, taking each region once for as long as any is unused. */
  #walk(index: number, replicas: Site[]): Site[] {
    const zones = new Set(replicas.map(failureZone))
    while (replicas.length < this.#layout.k) {
      const next = this.#circle.find(index / RANGE_COUNT, (node) =>
        zones.size < this.#zoneCount ? !zones.has(failureZone(node)) : !replicas.includes(node),
      )
      if (!next) break
      replicas.push(next)
      zones.add(failureZone(next))
    }
    return replicas
  }

  /** Bounded loads: a node that has its fill passes a range on to the next one in its region. */
  #evenedOut(): Site[][] {
    const table = ALL_RANGES.map((index) => this.#walk(index, []))
    const taken = groupBy(table.flat(), ({ region }) => region)
    const room = new Map<Site, number>()
    for (const [region, nodes] of groupBy(this.#layout.nodes, ({ region }) => region)) {
      const mean = (taken.get(region)?.length ?? 0) / nodes.length
      for (const node of nodes) room.set(node, Math.ceil(MAX_LOAD * mean))
    }
    const hasRoom = (node: Site): boolean => (room.get(node) ?? 0) > 0
    for (const [index, replicas] of table.entries()) {
      for (const [at, first] of replicas.entries()) {
        const canStandIn = (node: Site): boolean =>
          node.region === first.region && hasRoom(node) && !replicas.includes(node)
        const node = hasRoom(first)
          ? first
          : (this.#circle.find(index / RANGE_COUNT, canStandIn) ?? first)
        replicas[at] = node
        room.set(node, (room.get(node) ?? 0) - 1)
      }
    }
    return table
  }
}

const placements = new Recent<string, Placement>(8)

/** Building a placement takes milliseconds, so equal layouts share one. */
export function placementOf(layout: Sites): Placement {
  const key = JSON.stringify(layout)
  return placements.get(key) ?? placements.set(key, new Placement(layout))
}

function failureZone(node: Site): string {
  return node.region ?? node.name
}

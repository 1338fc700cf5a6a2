import { sha256 } from '@noble/hashes/sha2.js'
import { unique } from './collections.ts'
import { labelled, labelledHash } from './hash.ts'
import { Recent } from './recent.ts'
import type { Layout, NodeInfo } from './ring-map.ts'

const RANGE_DIGITS = 3
export const RANGE_COUNT = 16 ** RANGE_DIGITS
const POINTS_PER_NODE = 512
const POINTS_PER_HASH = 8
const CIRCLE = 2 ** 32
/** With k = 1, the most ranges that a node takes, as a multiple of the mean. */
const MAX_LOAD = 1.18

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

interface Point {
  position: number
  node: NodeInfo
}

/** Consistent hashing: a range lives on the first k distinct nodes clockwise from its start. */
export class Placement {
  readonly #layout: Layout
  readonly #points: Point[]
  readonly #regionCount: number
  readonly #replicas = new Recent<string, NodeInfo[]>(2 * RANGE_COUNT)
  #owners: NodeInfo[][] | undefined

  constructor(layout: Layout) {
    this.#layout = layout
    this.#regionCount = unique(layout.nodes.map(failureZone)).length
    this.#points = layout.nodes
      .flatMap((node) => positionsOf(node.name).map((position) => ({ position, node })))
      .sort((a, b) => a.position - b.position)
  }

  replicas(range: string): readonly NodeInfo[] {
    return this.#replicas.get(range) ?? this.#replicas.set(range, this.#place(range))
  }

  holds(name: string, range: string): boolean {
    return this.replicas(range).some((node) => node.name === name)
  }

  /** The part of the key space that a node keeps a replica of. The shares add up to k. */
  share(name: string): number {
    let held = 0
    for (let index = 0; index < RANGE_COUNT; index++) if (this.holds(name, rangeAt(index))) held++
    return held / RANGE_COUNT
  }

  #place(range: string): NodeInfo[] {
    if (!isChosenRange(range)) {
      if (this.#layout.k > 1) return this.#walk(range, [])
      this.#owners ??= this.#boundedOwners()
      return this.#owners[Number.parseInt(range, 16)] ?? []
    }
    // Chosen nodes that left the ring are made up for by hashing, so resizing moves their queues.
    const names = range.split('+')
    const chosen = this.#layout.nodes.filter((node) => names.includes(node.name))
    return this.#walk(rangeOf(labelledHash('chosen-range', range)), chosen.slice(0, this.#layout.k))
  }

  #walk(range: string, replicas: NodeInfo[]): NodeInfo[] {
    const points = this.#points
    const wanted = Math.min(this.#layout.k, this.#layout.nodes.length)
    const start = this.#firstPointFrom((Number.parseInt(range, 16) / RANGE_COUNT) * CIRCLE)
    const zones = new Set(replicas.map(failureZone))
    // The first lap takes a region once, for as long as any is unused. The second fills up.
    for (const spread of [true, false]) {
      for (let step = 0; step < points.length && replicas.length < wanted; step++) {
        if (spread && zones.size === this.#regionCount) break
        const { node } = points[(start + step) % points.length] as Point
        if (replicas.includes(node) || (spread && zones.has(failureZone(node)))) continue
        replicas.push(node)
        zones.add(failureZone(node))
      }
    }
    return replicas
  }

  /** One replica each leaves a node too few ranges to even out, so a loaded node is passed over. */
  #boundedOwners(): NodeInfo[][] {
    const points = this.#points
    const most = Math.ceil((MAX_LOAD * RANGE_COUNT) / this.#layout.nodes.length)
    const loads = new Map<NodeInfo, number>()
    return Array.from({ length: RANGE_COUNT }, (_, index) => {
      const start = this.#firstPointFrom((index / RANGE_COUNT) * CIRCLE)
      for (let step = 0; step < points.length; step++) {
        const { node } = points[(start + step) % points.length] as Point
        const load = loads.get(node) ?? 0
        if (load === most) continue
        loads.set(node, load + 1)
        return [node]
      }
      return []
    })
  }

  #firstPointFrom(position: number): number {
    let low = 0
    let high = this.#points.length
    while (low < high) {
      const middle = (low + high) >>> 1
      if ((this.#points[middle] as Point).position < position) low = middle + 1
      else high = middle
    }
    return low
  }
}

const placements = new Recent<string, Placement>(8)
const positions = new Recent<string, number[]>(256)

/** Building a placement takes milliseconds, so equal layouts share one. */
export function placementOf(layout: Layout): Placement {
  const key = JSON.stringify(layout)
  return placements.get(key) ?? placements.set(key, new Placement(layout))
}

function failureZone(node: NodeInfo): string {
  return node.region ?? node.name
}

function positionsOf(name: string): number[] {
  const known = positions.get(name)
  if (known) return known
  const found: number[] = []
  for (let round = 0; round < POINTS_PER_NODE / POINTS_PER_HASH; round++) {
    const words = new DataView(sha256(labelled('ring-point', name, round)).buffer)
    for (let word = 0; word < POINTS_PER_HASH; word++) found.push(words.getUint32(4 * word))
  }
  return positions.set(name, found)
}

import { sha256 } from '@noble/hashes/sha2.js'
import { labelled } from './hash.ts'
import { limits } from './limits.ts'
import { Recent } from './recent.ts'

const POINTS_PER_NODE = 512
const POINTS_PER_HASH = 8
const POSITIONS = 2 ** 32

/** The circle of consistent hashing, on which each node has many points that its name decides. */
export class Circle<Node extends { name: string }> {
  readonly #nodes: readonly Node[]
  /** Each is its position times the number of nodes, plus its node's index. So they sort as numbers. */
  readonly #points: Float64Array

  constructor(nodes: readonly Node[]) {
    this.#nodes = nodes
    this.#points = new Float64Array(nodes.length * POINTS_PER_NODE)
    for (const [index, { name }] of nodes.entries()) {
      const points = positionsOf(name).map((position) => position * nodes.length + index)
      this.#points.set(points, index * POINTS_PER_NODE)
    }
    this.#points.sort()
  }

  /** The first node that will do, going clockwise from `turn`, which is between 0 and 1. */
  find(turn: number, willDo: (node: Node) => boolean): Node | undefined {
    const [nodes, points] = [this.#nodes, this.#points]
    const start = this.#firstFrom(turn * POSITIONS * nodes.length)
    for (let step = 0; step < points.length; step++) {
      const node = nodes[(points[(start + step) % points.length] as number) % nodes.length] as Node
      if (willDo(node)) return node
    }
    return undefined
  }

  #firstFrom(point: number): number {
    let low = 0
    let high = this.#points.length
    while (low < high) {
      const middle = (low + high) >>> 1
      if ((this.#points[middle] as number) < point) low = middle + 1
      else high = middle
    }
    return low
  }
}

const positions = new Recent<string, number[]>(2 * limits.nodes)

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

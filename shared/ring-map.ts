import * as v from 'valibot'
import { equalBytes } from './bytes.ts'
import { encode } from './cbor.ts'
import { Count, Id, limited, matching, type Schema, Time } from './schema.ts'

/** Cloudflare's location hints. */
export const regions = [
  'wnam',
  'enam',
  'sam',
  'weur',
  'eeur',
  'apac',
  'apac-ne',
  'apac-se',
  'oc',
  'afr',
  'me',
] as const

/** Where a node should run, as one of Cloudflare's location hints. */
export const Region = v.picklist(regions)
export type Region = v.InferOutput<typeof Region>

export const NodeName = matching(/^node-[1-9][0-9]{0,5}$/, 'a node name, such as node-3')
export const ReplicaCount = v.picklist([1, 3, 5])

export const NodeInfo = v.object({
  name: NodeName,
  /** Chosen by the node and kept in its storage, so a node that was wiped no longer has it. */
  incarnation: Id,
  region: v.optional(Region),
})
export type NodeInfo = v.InferOutput<typeof NodeInfo>

export const Layout = v.object({ k: ReplicaCount, nodes: limited(v.array(NodeInfo), 'nodes') })
export type Layout = v.InferOutput<typeof Layout>

const KnownMap = v.object({
  epoch: Count,
  layout: Layout,
  /** Set in a joint epoch, when every operation needs a majority of both layouts. */
  target: v.optional(Layout),
  /** The target has all its data, so the change can only be finished, and no longer amended. */
  handedOver: v.optional(v.literal(true)),
  /** The highest node number given out. Names are never used twice. */
  lastNumber: Count,
  /** Nodes keep their state as of the epoch that first named this backup, until the time given. */
  backup: v.optional(v.object({ id: Id, until: Time })),
  /** The last restore. `record` is the authority's signed word of it, in hex. */
  restore: v.optional(v.object({ generation: Count, record: v.string(), finished: v.boolean() })),
})
export type RingMap = v.InferOutput<typeof KnownMap>
/** During a deploy, older code may copy a newer release's map. It must keep what it doesn't know. */
export const RingMap: Schema<RingMap> = v.looseObject(KnownMap.entries)

/** The map of the next epoch, which is the same but for `changes`. */
export function nextMap(map: RingMap, changes: Partial<Omit<RingMap, 'epoch'>>): RingMap {
  return { ...map, ...changes, epoch: map.epoch + 1 }
}

export function isSameMap(a: RingMap, b: RingMap): boolean {
  return equalBytes(encode(a), encode(b))
}

export function isBackingUp(map: RingMap | null, now: number): boolean {
  return (map?.backup?.until ?? 0) > now
}

export function isRestoring(map: RingMap | null): boolean {
  return map?.restore?.finished === false
}

/**
 * Ask this before deleting anything for good. An open backup has still to read it, and a restore has
 * still to bring the holds on it. A node asks under its own map, in the transaction that deletes.
 */
export function mayCollect(map: RingMap | null, now: number): boolean {
  return !isBackingUp(map, now) && !isRestoring(map)
}

/** What every new version of a head must name. */
export function generationOf(map: RingMap | null): number {
  return map?.restore?.generation ?? 0
}

export function nodeName(number: number): string {
  return `node-${number}`
}

export function layoutsOf(map: RingMap): Layout[] {
  return map.target ? [map.layout, map.target] : [map.layout]
}

/** Every node that takes part under this map, once each. */
export function nodesOf(map: RingMap): NodeInfo[] {
  const all = layoutsOf(map).flatMap((layout) => layout.nodes)
  return [...new Map(all.map((node) => [node.name, node])).values()]
}

export function majorityOf(count: number): number {
  return Math.floor(count / 2) + 1
}

/**
 * The unit of placement, repair and resizing: the keys that share their first three hex digits, or
 * whatever was put on some chosen nodes, written `node-1+node-4+node-7`.
 */
export const Range = matching(/^(?:[0-9a-f]{3}|node-\d{1,6}(?:\+node-\d{1,6}){0,4})$/, 'a range')

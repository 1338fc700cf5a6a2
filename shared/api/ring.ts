import * as v from 'valibot'
import { NodeName, Region, ReplicaCount } from '../ring-map.ts'
import { Count, Hex256, limited, Time } from '../schema.ts'
import { Empty, route } from './route.ts'

/** A node's place in the ring, its health and its size. */
export const NodeStatus = v.object({
  name: NodeName,
  /** Any text, since Cloudflare adds regions and a newer ring may be in one. */
  region: v.nullable(v.string()),
  role: v.picklist(['member', 'joining', 'leaving']),
  health: v.picklist(['up', 'down', 'wiped', 'full']),
  /** The part of the key space that the node keeps a replica of. The shares add up to k. */
  share: v.number(),
  bytes: v.nullable(Count),
  /** At least how many items the node lacks or has out of date. */
  underReplicated: Count,
})
export type NodeStatus = v.InferOutput<typeof NodeStatus>

/** A node, and its part of the key space. */
export const NodeShare = v.pick(NodeStatus, ['name', 'region', 'share'])
export type NodeShare = v.InferOutput<typeof NodeShare>

/** How far resizing and repair have come. */
export const RingProgress = v.object({
  epoch: Count,
  time: Time,
  /** Ranges handed over so far, while nodes are being added or removed. */
  resizing: v.nullable(v.object({ done: Count, total: Count, problem: v.nullable(v.string()) })),
  menders: v.array(
    v.object({
      node: NodeName,
      /** When its last finished sweep began. */
      sweptFrom: Time,
      problem: v.nullable(v.string()),
      /** The problem is with the R2 bucket. */
      archiveFailed: v.boolean(),
    }),
  ),
})
export type RingProgress = v.InferOutput<typeof RingProgress>

/** The ring's nodes, and how well its data is replicated. */
export const RingStatus = v.object({
  epoch: Count,
  k: ReplicaCount,
  nodes: v.array(NodeStatus),
  underReplicated: Count,
  /** The most bytes that one node can hold. */
  nodeCapacity: Count,
  /** Which nodes are nearly full, and what to do about it. */
  storageWarning: v.nullable(v.object({ problem: v.string(), remedy: v.string() })),
})
export type RingStatus = v.InferOutput<typeof RingStatus>

export const ringRoutes = {
  'ring/hello': route({
    summary: "Names the ring's authority, its release and the newest formats that it reads.",
    caller: 'anyone',
    request: Empty,
    response: v.object({ authority: Hex256, format: Count, storage: Count, release: v.string() }),
  }),
  'ring/nodes': route({
    summary: "The ring's nodes, for choosing where a queue lives.",
    caller: 'member',
    request: Empty,
    response: v.object({ k: ReplicaCount, nodes: v.array(NodeShare) }),
  }),
  'ring/status': route({
    summary:
      "Each node's share, size, health and under-replicated count. For the admin and owners.",
    caller: 'member',
    request: Empty,
    response: RingStatus,
  }),
  'ring/progress': route({
    summary: 'How far resizing and repair have come. For the admin and owners.',
    caller: 'member',
    request: Empty,
    response: RingProgress,
  }),
  'ring/repair': route({
    summary: 'Starts every Mender now. Sweeps that began at or after `time` cover all before it.',
    caller: 'admin',
    request: Empty,
    response: v.object({ time: Time }),
  }),
  'ring/change': route({
    summary: 'Begins adding or removing nodes, if the map is still at `epoch`.',
    caller: 'admin',
    request: v.object({
      epoch: Count,
      add: limited(v.array(v.object({ region: v.optional(Region) })), 'nodes'),
      remove: limited(v.array(NodeName), 'nodes'),
    }),
    response: v.object({ epoch: Count }),
  }),
}

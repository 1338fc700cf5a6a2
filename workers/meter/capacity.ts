/** How much a node can hold, and the warning that comes well before it does. */
import type { NodeStatus, RingStatus } from '#shared/api/ring'
import { storageLimits } from '#shared/cost'
import { limits } from '#shared/limits'
import type { Monitoring } from './settings.ts'

/** Early enough that a node still has room for the resize that relieves it. */
const WARN_AT = 0.7

export function nodeCapacity({ PLAN, NODE_BYTES }: Monitoring, nodes: number): number {
  const { paidObject, freeObject, freeAccount } = storageLimits
  if (NODE_BYTES > 0) return NODE_BYTES
  return PLAN === 'paid' ? paidObject : Math.min(freeObject, Math.floor(freeAccount / nodes))
}

export function isNearlyFull({ bytes }: Pick<NodeStatus, 'bytes'>, capacity: number): boolean {
  return (bytes ?? 0) >= capacity * WARN_AT
}

/** Null while every node has room. */
export function storageWarning(
  nodes: Pick<NodeStatus, 'name' | 'bytes'>[],
  monitoring: Monitoring,
): RingStatus['storageWarning'] {
  const capacity = nodeCapacity(monitoring, nodes.length)
  const crowded = nodes
    .filter((node) => isNearlyFull(node, capacity))
    .map(({ name, bytes }) => `${name} is ${Math.floor(((bytes ?? 0) / capacity) * 100)}% full`)
  if (crowded.length === 0) return null
  return { problem: crowded.join(', '), remedy: remedyFor(nodes.length, monitoring) }
}

function remedyFor(nodes: number, { PLAN }: Monitoring): string {
  const archive = 'archive old attachments with `ringpost deploy --archive BUCKET`'
  if (PLAN === 'free')
    return `The Free plan holds 5 GB in all: move to Paid, and run \`ringpost deploy --plan paid\`, or ${archive}`
  if (nodes < limits.nodes) return `Run \`ringpost ring add\`, or ${archive}`
  return `The ring can have no more nodes: delete data, or ${archive}`
}

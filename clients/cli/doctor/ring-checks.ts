/** What the nodes show. */
import type { RingProgress, Ringpost, RingStatus } from '#sdk'
import { sum, unique } from '#shared/collections'
import { majorityOf } from '#shared/ring-map'
import { formatBytes } from '../output.ts'
import { type Finding, failure, ok, warning } from './finding.ts'

export const OUTAGE_REMEDY =
  "Look in Cloudflare's dashboard for an outage, a spending limit or the Free plan's daily limits"

export function checkNodes({ nodes, k, underReplicated }: RingStatus): Finding {
  const ill = nodes.filter(({ health }) => health !== 'up')
  const detail = ill.map(({ name, health }) => `${name} is ${health}`).join(', ')
  const isFull = ill.some(({ health }) => health === 'full')
  if (ill.length >= majorityOf(k)) {
    return failure(
      `${detail}, so some writes have no majority`,
      isFull ? 'Run `ringpost ring add`' : OUTAGE_REMEDY,
    )
  }
  if (ill.length > 0) {
    const remedy = isFull
      ? 'Run `ringpost ring add`'
      : 'Run `ringpost ring repair`, or wait: the ring replaces a lost node by itself'
    return warning(`${detail}. Everything still has a majority`, remedy)
  }
  if (underReplicated > 0) {
    return warning(
      `${underReplicated} items lack a replica`,
      'Writes in flight count too. If it lasts, run `ringpost ring repair`',
    )
  }
  return ok(`All ${nodes.length} nodes take writes. Replicas: ${k}`)
}

/** Without the right to see the nodes, one read shows that one set of replicas has its majority. */
export async function checkRead(ringpost: Ringpost): Promise<Finding> {
  await ringpost.names.lookup(ringpost.name)
  return ok("A majority gave this account's entry. The admin's home checks every node")
}

export function checkUpkeep({ menders }: RingProgress): Finding {
  const problems = unique(menders.flatMap(({ problem }) => problem ?? []))
  if (problems.length === 0) return ok('No repair, collection or archiving has met a problem')
  const remedy = menders.some(({ archiveFailed }) => archiveFailed)
    ? 'The nodes keep what is not archived yet. Check that the R2 bucket exists, and run `ringpost ring repair`'
    : 'It is tried again by itself. If this lasts, run `ringpost ring repair`'
  return warning(problems.join('. '), remedy)
}

export function checkStorage({ nodes, nodeCapacity, storageWarning }: RingStatus): Finding {
  if (storageWarning) return warning(storageWarning.problem, storageWarning.remedy)
  const sizes = nodes.map(({ bytes }) => bytes ?? 0)
  const fullest = `${formatBytes(Math.max(...sizes))} of ${formatBytes(nodeCapacity)}`
  return ok(`${formatBytes(sum(sizes))} in all. The fullest node has ${fullest}`)
}

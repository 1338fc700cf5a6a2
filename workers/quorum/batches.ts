import { type Batch, readBatch, readBatchId } from '#shared/batch'
import { zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import type { BatchState } from '../protocol/batch-state.ts'
import { batchIdOf, type Place } from '../protocol/item.ts'
import type { Answers } from './answers.ts'
import { fetchPayloads } from './payloads.ts'
import type { View } from './view.ts'

export interface KnownBatch {
  place: Place
  states: Answers<BatchState>
}

/**
 * Fetches batches from the replicas that said they hold them, checked against their ids. Null means
 * that no quorum does, as when it was acknowledged meanwhile.
 */
export async function fetchBatches(view: View, known: KnownBatch[]): Promise<(Batch | null)[]> {
  const batches = new Map<string, Batch>()
  const wanted = known.map(({ place, states }) => ({
    ...place,
    upTo: sizeOf(states),
    nodes: states.nodesWhere(({ header }) => header !== null),
    dispensable: states.quorum(({ header }) => header === null),
    async isValid(payload: Uint8Array): Promise<boolean> {
      const batch = await readBatch(payload).catch(() => null)
      if (batch?.id !== batchIdOf(place.id)) return false
      batches.set(place.id, batch)
      return true
    },
  }))
  return zip(wanted, await fetchPayloads(view, wanted)).map(
    ([{ id, nodes, dispensable }, found]) => {
      const denials = found.missingFrom.length + found.damagedAt.length
      if (found.payload || dispensable || denials === nodes.length) return batches.get(id) ?? null
      throw new RingpostError(
        'unavailable',
        'The replicas that hold the next entries did not answer',
      )
    },
  )
}

export function sizeOf(states: Answers<BatchState>): number {
  return Math.max(...states.values.map(({ header }) => header?.size ?? 0))
}

/** Too old to be a push under way, and unknown to a majority: its tombstones were collected. */
export function isRevenant(view: View, batchId: string, states: Answers<BatchState>): boolean {
  const unknown = ({ header, acked }: BatchState): boolean => header === null && acked === '0'
  return isTooOldToPush(view, batchId) && states.confirmed(unknown)
}

/** No replica has the batch, and it can't be pushed again, so its tombstones may go. */
export function isSpent(view: View, batchId: string, states: Answers<BatchState>): boolean {
  const gone = states.complete && states.values.every(({ header }) => header === null)
  return gone && isTooOldToPush(view, batchId)
}

function isTooOldToPush(view: View, batchId: string): boolean {
  return readBatchId(batchId).time + limits.pushAgeMs < view.runtime.now()
}

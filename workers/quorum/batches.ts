import { type Batch, readBatch, readBatchId } from '#shared/batch'
import { inGroups, only, zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import { type BatchState, UNKNOWN_BATCH } from '../protocol/batch-state.ts'
import { batchIdOf, type Place } from '../protocol/item.ts'
import type { Inputs } from '../protocol/operations.ts'
import type { Answers } from './answers.ts'
import { listItems } from './listing.ts'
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

/** A page of the batches that any replica still has, leased and delayed ones among them. */
export async function listBatches(
  view: View,
  query: Inputs['list'],
): Promise<{ batches: Batch[]; next: string | null }> {
  const { items, next } = only(await listItems(view, [query]))
  const known = items
    .map(({ id, states }) => ({
      place: { range: query.range, id },
      states: states.map((state) => (state?.kind === 'batch' ? state : UNKNOWN_BATCH)),
    }))
    .filter(({ states }) => sizeOf(states) > 0)
  const weigh = ({ states }: KnownBatch): number => sizeOf(states)
  const [page = []] = inGroups(known, { weight: 4 * limits.batchBytes, weigh })
  return {
    batches: (await fetchBatches(view, page)).filter((batch) => batch !== null),
    next: page.length < known.length ? (page.at(-1)?.place.id ?? null) : next,
  }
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

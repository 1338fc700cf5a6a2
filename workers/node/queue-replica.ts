/** One replica's half of peeking, leasing and extending. Pushes and acknowledgements are merges. */
import { DEAD_TAG, REPLY_TAG_PREFIX } from '#shared/api/queues'
import { indexesOf, readBatchId, toEntries, toMask } from '#shared/batch'
import { limits } from '#shared/limits'
import {
  attemptedEntries,
  type BatchState,
  type Claim,
  hasExpired,
  nextRelease,
  TOMBSTONE,
  UNKNOWN_BATCH,
  type Viewer,
  visibleFrom,
  waitingEntries,
  withheldEntries,
} from '../protocol/batch-state.ts'
import { batchIdOf, batchPlace, type Lane, type Place } from '../protocol/item.ts'
import type { Inputs, Outputs } from '../protocol/operations.ts'
import type { Item, Items } from './items.ts'

const BATCHES_PER_SCAN = 256

interface Waiting {
  batchId: string
  state: BatchState
  /** The entries that the viewer could have now. */
  open: bigint
  /** When more of them could be had. */
  due: number
}

export function scan(items: Items, input: Inputs['scan']): Outputs['scan'] {
  const batches: Outputs['scan']['batches'] = []
  let found = 0
  let more = false
  let nextDue = Infinity
  for (const { batchId, state, open, due } of inOrder(items, input, input.viewer, input.after)) {
    nextDue = Math.min(nextDue, due)
    if (open === 0n) continue
    batches.push({ batchId, state })
    found += indexesOf(open).length
    more = found >= input.want || batches.length === BATCHES_PER_SCAN
    if (more) break
  }
  return { batches, more, nextDue: Number.isFinite(nextDue) ? nextDue : null }
}

export function lease(items: Items, input: Inputs['lease']): Outputs['lease'] {
  const overlooked = firstOverlooked(items, input)
  const granted = input.picks.map(({ batchId, attempt, entries }) => {
    const earlier = overlooked.get(readBatchId(batchId).producer)
    if (earlier !== undefined && earlier < batchId) return '0'
    const claim = { ...input.claim, attempt, entries }
    return grant(items, batchPlace(input, batchId), claim, (state) => {
      const others = { ...state, claims: state.claims.filter(({ id }) => id !== claim.id) }
      return withheldEntries(others, input.viewer, items.now) | attemptedEntries(others, attempt)
    })
  })
  return { granted }
}

/** Extends or releases a claim's entries, unless they have been delivered again since. */
export function revise(items: Items, { claim, ...place }: Inputs['revise']): Outputs['revise'] {
  const refused = (state: BatchState): bigint =>
    toMask(state.acked) | attemptedEntries(state, claim.attempt + 1, claim.id)
  return { granted: grant(items, place, claim, refused) }
}

export function depth(items: Items, { upTo, pooled, ...lane }: Inputs['depth']): Outputs['depth'] {
  const { range } = lane
  const batches = pooled ? inPool(items, lane) : items.waiting(range, batchPlace(lane, '').id, '')
  let entries = 0
  let bytes = 0
  for (const { id, state, row } of batches) {
    if (state.kind === 'batch' && hasExpired(state, items.now)) {
      // No pop clears a tag that its consumer has left, as with a reply that came too late.
      if (hasExpired(state, items.now - limits.clockSkewMs)) items.merge({ range, id }, TOMBSTONE)
      continue
    }
    entries += row.waiting
    bytes += row.size
    if (entries >= upTo) break
  }
  return { entries, bytes }
}

/** The waiting batches of all a queue's reply tags, or else of all its other tags but the dead. */
function* inPool(items: Items, { range, queue, tag }: Lane): Generator<Item> {
  const prefix = `batch/${queue}/`
  const replies = prefix + REPLY_TAG_PREFIX
  if (tag.startsWith(REPLY_TAG_PREFIX)) return yield* items.waiting(range, replies, '')
  let after = ''
  // Every row read is billed, so the other pools are jumped over.
  for (const skipped of [`${prefix}${DEAD_TAG}/`, replies]) {
    for (const item of items.waiting(range, prefix, after)) {
      if (item.id >= skipped) break
      yield item
    }
    after = `${skipped}~`
  }
  yield* items.waiting(range, prefix, after)
}

function grant(
  items: Items,
  place: Place,
  claim: Claim,
  refusedOf: (state: BatchState) => bigint,
): string {
  const held = items.get(place)?.state
  const refused = refusedOf(held?.kind === 'batch' ? held : UNKNOWN_BATCH)
  const entries = toEntries(toMask(claim.entries) & ~refused)
  if (entries !== '0') items.merge(place, { ...UNKNOWN_BATCH, claims: [{ ...claim, entries }] })
  return entries
}

/**
 * By producer, the first batch that the edge did not see. A batch is on a majority before its
 * producer sends the next, so some replica that a lease needs will notice any overtaking.
 */
function firstOverlooked(items: Items, input: Inputs['lease']): Map<string, string> {
  const seen = new Set(input.seen)
  const last = input.picks.at(-1)?.batchId ?? ''
  const overlooked = new Map<string, string>()
  for (const { batchId, state, open } of inOrder(items, input, input.viewer, '')) {
    if (batchId >= last) break
    const { producer } = readBatchId(batchId)
    if (open === 0n || state.header?.delayed || seen.has(batchId)) continue
    if (!overlooked.has(producer)) overlooked.set(producer, batchId)
  }
  return overlooked
}

function* inOrder(items: Items, lane: Lane, viewer: Viewer, after: string): Generator<Waiting> {
  const { now } = items
  const prefix = batchPlace(lane, '').id
  let hidden = 0
  for (const { id, state } of items.waiting(lane.range, prefix, prefix + after)) {
    if (state.kind !== 'batch') continue
    const batchId = batchIdOf(id)
    const visible = visibleFrom(batchId, state)
    if (visible <= now) {
      const open = waitingEntries(state) & ~withheldEntries(state, viewer, now)
      yield { batchId, state, open, due: nextRelease(state, viewer, now) }
      continue
    }
    yield { batchId, state, open: 0n, due: visible }
    // All that follows is delayed too, bar the pushes of a producer whose clock runs ahead.
    if (visible > now + limits.clockSkewMs || ++hidden === BATCHES_PER_SCAN) return
  }
}

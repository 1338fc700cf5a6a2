/**
 * A node stores everything as items: an id, a small state that can be merged, and perhaps a payload.
 * Digests, repair and resizing work on items, whatever their kind.
 */
import * as v from 'valibot'
import { CHUNKS, type Hold } from '#shared/block'
import { compareVersions, Version } from '#shared/head'
import { rangeOf } from '#shared/placement'
import { Count, Hex256 } from '#shared/schema'
import { BatchState, mergeBatchStates } from './batch-state.ts'

export const Accepted = v.object({ ...Version.entries, hash: Hex256, ballot: Count })
export type Accepted = v.InferOutput<typeof Accepted>

/** A Paxos acceptor. One promise spans all versions, and only the highest version is kept. */
export const HeadState = v.object({
  kind: v.literal('head'),
  promised: Count,
  accepted: v.nullable(Accepted),
})
export type HeadState = v.InferOutput<typeof HeadState>

export const State = v.variant('kind', [
  v.object({ kind: v.literal('block') }),
  v.object({ kind: v.literal('hold'), released: v.boolean() }),
  v.object({ kind: v.literal('mark') }),
  HeadState,
  BatchState,
])
export type State = v.InferOutput<typeof State>

export const BLOCK: State = { kind: 'block' }
export const MARK: State = { kind: 'mark' }
export const NO_HEAD: HeadState = { kind: 'head', promised: 0, accepted: null }

export const ItemId = v.pipe(v.string(), v.regex(/^[a-z]+\/[0-9a-f]{64}(?:\/[!-}]{0,700})?$/))

/** Where an item is. Its id is `kind/key`, and for some kinds more after that. */
export interface Place {
  range: string
  id: string
}

/** One tag's line of batches in one queue. */
export interface Lane {
  range: string
  queue: string
  tag: string
}

export function blockPlace(handle: string): Place {
  return { range: rangeOf(handle), id: `block/${handle}` }
}

export function holdPlace(handle: string, hold: Hold): Place {
  const { holder, reference, recipient = '', space = '', grant = '', expires } = hold
  const parts = [handle, holder, reference, recipient, space.split('/')[2] ?? '', grant]
  if (expires !== undefined) parts.push(String(expires))
  return { range: rangeOf(handle), id: `hold/${parts.join('/')}` }
}

/** When a hold ends by itself, if it does. Being part of the id, this can never be changed. */
export function holdExpiry(id: string): number | null {
  const expires = Number.parseInt(id.split('/')[7] ?? '', 10)
  return Number.isSafeInteger(expires) ? expires : null
}

/** The account, and perhaps the space and the grant, whose usage an item counts towards. */
export function payersOf(id: string, state: State): string[] {
  if (state.kind === 'batch')
    return [state.header?.account, state.header?.payer].flatMap((payer) => payer ?? [])
  if (state.kind !== 'hold' || state.released) return []
  const [, , holder = '', , , space, grant] = id.split('/')
  return [holder, space && shareUsageKey(holder, space), grant].flatMap((payer) => payer || [])
}

/**
 * The space that a hold must be released with. A channel's chunks are left out: its owner can reach
 * them all, and listing them would add rows to every change.
 */
export function spaceOf(id: string, state: State): string | null {
  if (state.kind !== 'hold' || state.released) return null
  const [, , holder = '', reference, , space] = id.split('/')
  return space && reference !== CHUNKS ? shareUsageKey(holder, space) : null
}

/** Owners choose the ids of their shares, so an id alone could be someone else's too. */
export function shareUsageKey(owner: string, id: string): string {
  return `${owner} ${id}`
}

export function headPlace(address: string): Place {
  return { range: rangeOf(address), id: `head/${address}` }
}

/** A mark records a name in a set that can be listed. */
export function markPlace(set: string, name: string): Place {
  return { range: rangeOf(set), id: `mark/${set}/${name}` }
}

export function batchPlace({ range, queue, tag }: Lane, batchId: string): Place {
  return { range, id: `batch/${queue}/${tag}/${batchId}` }
}

/** The handle, address or set that an item belongs to. */
export function keyOf(id: string): string {
  return id.split('/')[1] ?? ''
}

export function batchIdOf(id: string): string {
  return id.split('/').slice(3).join('/')
}

export function compareAccepted(a: Accepted | null, b: Accepted | null): number {
  if (!a || !b) return Number(a !== null) - Number(b !== null)
  return compareVersions(a, b) || a.ballot - b.ballot
}

/** A head's `accepted` may be merged only once it is decided, as this ignores promises. */
export function mergeStates(held: State | null, news: State): State {
  if (news.kind === 'batch') return mergeBatchStates(held?.kind === 'batch' ? held : news, news)
  if (news.kind === 'hold' && held?.kind === 'hold') return held.released ? held : news
  if (news.kind === 'head' && held?.kind === 'head') {
    const { accepted } = compareAccepted(news.accepted, held.accepted) > 0 ? news : held
    return { kind: 'head', promised: Math.max(held.promised, news.promised), accepted }
  }
  return news
}

/** Names the payload that goes with a state, or is null if none does. */
export function payloadName(state: State | null): string | null {
  if (state?.kind === 'head') return state.accepted?.hash ?? null
  return state?.kind === 'block' || (state?.kind === 'batch' && state.header) ? state.kind : null
}

/** What replicas must come to agree on. Promises and claims change too often to be worth it. */
export function lastingPart(state: State): string {
  if (state.kind === 'hold') return String(state.released)
  // Without the batch, a replica can't tell its last acknowledgement from a tombstone.
  return `${payloadName(state)}/${state.kind === 'batch' && state.header ? state.acked : ''}`
}

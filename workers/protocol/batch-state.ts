/**
 * What a replica records about a batch's entries. Merging only ever adds knowledge, so replicas
 * agree whatever order news reaches them in.
 */

import * as v from 'valibot'
import { type Batch, Entries, firstEntries, readBatchId, toEntries, toMask } from '#shared/batch'
import { compareText } from '#shared/collections'
import { readGrant } from '#shared/grant'
import { limits, SECOND } from '#shared/limits'
import { Account } from '#shared/names'
import { Count, Id, Time, upTo } from '#shared/schema'

/** Leases are exclusive while no two clocks differ by more than this. */
export const LEASE_SKEW_MS = SECOND

const ALL_ENTRIES = toEntries(firstEntries(limits.entriesPerBatch))

/**
 * One replica's promise to keep entries from other consumers. It is a lease once a majority has
 * made it. Claims stand side by side, since no replica can tell which of two rivals won.
 */
export const Claim = v.object({
  id: Id,
  consumer: Id,
  /** The rising token: the number of this delivery. */
  attempt: Count,
  since: Time,
  until: Time,
  /** Raised by each extension or release. */
  revision: Count,
  entries: Entries,
})
export type Claim = v.InferOutput<typeof Claim>

export const BatchState = v.object({
  kind: v.literal('batch'),
  /** Null where the replica has no payload: it has not arrived, or every entry is acknowledged. */
  header: v.nullable(
    v.object({
      count: upTo('entriesPerBatch', 1),
      size: upTo('batchBytes'),
      delayed: v.boolean(),
      expires: v.nullable(Time),
      /** The grant that a guest pushed it under. */
      payer: v.optional(Id),
      /** The account whose quota it counts against. */
      account: v.optional(Account),
    }),
  ),
  acked: Entries,
  claims: v.array(Claim),
})
export type BatchState = v.InferOutput<typeof BatchState>

/** Whoever is looking at a queue. Its own claims hide entries only if it knows that it has them. */
export const Viewer = v.object({ consumer: v.nullable(Id), holding: v.array(Id) })
export type Viewer = v.InferOutput<typeof Viewer>

export const UNKNOWN_BATCH: BatchState = { kind: 'batch', header: null, acked: '0', claims: [] }
export const TOMBSTONE: BatchState = { ...UNKNOWN_BATCH, acked: ALL_ENTRIES }

/** Counting a batch costs rows, so it is charged to an account only if that has a quota. */
export type ChargedBatch = Batch & { chargedTo?: string }

export function pushed(batch: ChargedBatch): BatchState {
  const { count, signed, delayed, expires, by, chargedTo: account } = batch
  const header = { count, size: signed.length, delayed, expires, ...(account && { account }) }
  return {
    ...UNKNOWN_BATCH,
    header: by.grant ? { ...header, payer: readGrant(by.grant).id } : header,
  }
}

export function isTombstone(state: BatchState): boolean {
  return state.acked === ALL_ENTRIES
}

export function mergeBatchStates(a: BatchState, b: BatchState): BatchState {
  const acked = toMask(a.acked) | toMask(b.acked)
  const merged: BatchState = { ...a, header: a.header ?? b.header, acked: toEntries(acked) }
  if (merged.header && waitingEntries(merged) === 0n) return TOMBSTONE
  return { ...merged, claims: standingClaims([...a.claims, ...b.claims], acked) }
}

export function waitingEntries({ header, acked }: BatchState): bigint {
  return header ? firstEntries(header.count) & ~toMask(acked) : 0n
}

/** The entries that this replica would not give to `viewer` now. */
export function withheldEntries(state: BatchState, viewer: Viewer, now: number): bigint {
  const live = (claim: Claim): boolean => binds(claim, viewer) && endOf(claim) > now
  return toMask(state.acked) | entriesOf(state.claims.filter(live))
}

/** The entries that have been offered for an `attempt`th time or more. */
export function attemptedEntries(state: BatchState, attempt: number, except?: string): bigint {
  return entriesOf(state.claims.filter((claim) => claim.attempt >= attempt && claim.id !== except))
}

/** When a delayed batch comes into view, or 0. */
export function visibleFrom(batchId: string, state: BatchState): number {
  return state.header?.delayed ? readBatchId(batchId).time : 0
}

export function hasExpired({ header }: BatchState, now: number): boolean {
  return (header?.expires ?? Infinity) <= now
}

/** When the next claim that hides entries from `viewer` runs out. */
export function nextRelease(state: BatchState, viewer: Viewer, now: number): number {
  const ends = state.claims.filter((claim) => binds(claim, viewer)).map(endOf)
  return Math.min(...ends.filter((end) => end > now))
}

/** Takes back entries that no majority granted. The token below it is still remembered. */
export function withdrawn(claim: Claim): Claim {
  return { ...claim, attempt: claim.attempt - 1, until: 0, revision: Number.MAX_SAFE_INTEGER }
}

function binds(claim: Claim, viewer: Viewer): boolean {
  return claim.consumer !== viewer.consumer || viewer.holding.includes(claim.id)
}

function endOf(claim: Claim): number {
  return claim.until + LEASE_SKEW_MS
}

function entriesOf(claims: Claim[]): bigint {
  return claims.reduce((mask, claim) => mask | toMask(claim.entries), 0n)
}

/** Keeps, for each entry, the newest revision of each claim that no later delivery has outlived. */
function standingClaims(claims: Claim[], acked: bigint): Claim[] {
  const newestFirst = claims.toSorted(
    (a, b) =>
      compareText(a.id, b.id) ||
      b.revision - a.revision ||
      b.attempt - a.attempt ||
      b.until - a.until,
  )
  const current: Claim[] = []
  let covered = acked
  for (const claim of newestFirst) {
    const last = current.at(-1)
    if (last?.id !== claim.id) covered = acked
    const entries = toMask(claim.entries) & ~covered
    covered |= entries
    if (last && sameTerms(last, claim)) last.entries = toEntries(toMask(last.entries) | entries)
    else current.push({ ...claim, entries: toEntries(entries) })
  }
  return current.flatMap((claim) => {
    const later = current.filter((it) => it.attempt > claim.attempt && it.since >= endOf(claim))
    const entries = toMask(claim.entries) & ~entriesOf(later)
    return entries === 0n ? [] : [{ ...claim, entries: toEntries(entries) }]
  })
}

function sameTerms(a: Claim, b: Claim): boolean {
  return (
    a.id === b.id && a.revision === b.revision && a.attempt === b.attempt && a.until === b.until
  )
}

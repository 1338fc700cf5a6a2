import { type Batch, toEntries, toMask } from '#shared/batch'
import { only, zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { majorityOf } from '#shared/ring-map'
import { type Claim, pushed, UNKNOWN_BATCH, withdrawn } from '../protocol/batch-state.ts'
import { batchPlace, type Lane } from '../protocol/item.ts'
import type { Inputs, Outputs, Pick } from '../protocol/operations.ts'
import { fetchBatches } from './batches.ts'
import { type Choice, choose } from './queue-scan.ts'
import { backOff, bestEffort } from './runtime.ts'
import { writeAndAnnounce } from './subscriptions.ts'
import type { View } from './view.ts'

const MAX_COLLISIONS = 8

export interface Deliveries {
  /** In the queue's order. */
  picks: Pick[]
  batches: Batch[]
  nextDue: number | null
}

export interface PopRequest {
  consumer: string
  /** The consumer's open leases. Any other claim in its name is from a pop whose answer was lost. */
  holding: string[]
  count: number
  leaseMs: number
  /** Batches that the consumer has already, and that need not be fetched. */
  have: string[]
}

export interface Lease {
  id: string
  until: number
}

export async function push(view: View, pushes: { lane: Lane; batch: Batch }[]): Promise<void> {
  const merges = pushes.map(({ lane, batch }) => ({
    ...batchPlace(lane, batch.id),
    state: pushed(batch),
    payload: batch.signed,
    subject: lane.queue,
  }))
  await writeAndAnnounce(view, 'merge', merges)
}

export async function peek(view: View, lane: Lane, count: number, after = ''): Promise<Deliveries> {
  const choice = await choose(view, lane, { consumer: null, holding: [] }, count, after)
  return deliver(view, lane, choice, [])
}

/** Chooses from the answers of a majority, and then needs a majority to grant the lease. */
export async function pop(
  view: View,
  lane: Lane,
  request: PopRequest,
): Promise<Deliveries & { lease: Lease | null }> {
  const { runtime } = view
  const { consumer, holding, count, leaseMs, have } = request
  const viewer = { consumer, holding }
  for (let collisions = 0; collisions < MAX_COLLISIONS; collisions++) {
    const choice = await choose(view, lane, viewer, count)
    if (choice.picks.length === 0) return { ...nothing(choice.nextDue), lease: null }
    const since = Math.ceil(runtime.now())
    const claim = { id: runtime.randomId(), consumer, since, until: since + leaseMs, revision: 0 }
    const { picks, seen } = choice
    const won = await leasePicks(view, { ...lane, viewer, claim, picks, seen })
    if (won.length > 0) {
      const deliveries = await deliver(view, lane, { ...choice, picks: won }, have)
      return { ...deliveries, lease: { id: claim.id, until: claim.until } }
    }
    await backOff(runtime, collisions)
  }
  return { ...nothing(Math.ceil(runtime.now())), lease: null }
}

export async function acknowledge(
  view: View,
  lane: Lane,
  receipts: { batchId: string; entries: string }[],
): Promise<void> {
  const merges = receipts.map(({ batchId, entries }) => ({
    ...batchPlace(lane, batchId),
    state: { ...UNKNOWN_BATCH, acked: entries },
  }))
  await view.ask('merge', merges)
}

/** Moves the end of a lease, to 0 for a release. Returns, per pick, the entries still covered. */
export async function reviseLease(
  view: View,
  lane: Lane,
  terms: Omit<Claim, 'since' | 'attempt' | 'entries'>,
  picks: Pick[],
): Promise<string[]> {
  // `since` only lets a claim displace older ones, which its first revision has done.
  const inputs = picks.map(({ batchId, attempt, entries }) => ({
    ...batchPlace(lane, batchId),
    claim: { ...terms, since: 0, attempt, entries },
    subject: lane.queue,
  }))
  const replies = await writeAndAnnounce(view, 'revise', inputs, {
    enough: (answers, index) => answers.quorum(({ granted }) => granted === picks[index]?.entries),
  })
  return replies.map((answers) => toEntries(answers.quorumMask(({ granted }) => toMask(granted))))
}

/** Takes entries out of a claim as if they had never been offered. */
export async function withdrawPicks(
  view: View,
  lane: Lane,
  terms: Omit<Claim, 'attempt' | 'entries'>,
  picks: Pick[],
): Promise<void> {
  const merges = picks.map(({ batchId, attempt, entries }) => ({
    ...batchPlace(lane, batchId),
    state: { ...UNKNOWN_BATCH, claims: [withdrawn({ ...terms, attempt, entries })] },
    // Another consumer may have gone to sleep because of this claim.
    subject: lane.queue,
  }))
  await writeAndAnnounce(view, 'merge', merges)
}

/** Roughly how many entries are unacknowledged, counting no further than `upTo`. */
export async function queueDepth(view: View, input: Inputs['depth']): Promise<Outputs['depth']> {
  const answers = only(
    await view.ask('depth', [input], {
      enough: (replies) => replies.agreed(({ entries }) => entries) !== undefined,
    }),
  )
  const counts = answers.values.sort((a, b) => a.entries - b.entries)
  return counts[majorityOf(counts.length) - 1] ?? { entries: 0, bytes: 0 }
}

/** Keeps what a quorum granted up to the first gap, so nothing overtakes, and withdraws the rest. */
async function leasePicks(view: View, input: Inputs['lease']): Promise<Pick[]> {
  const { picks } = input
  const withdraw = (lost: Pick[]): Promise<void> => withdrawPicks(view, input, input.claim, lost)
  const isWhole = ({ granted }: { granted: string[] }): boolean =>
    picks.every(({ entries }, index) => granted[index] === entries)
  const replies = await view
    .ask('lease', [input], { enough: (answers) => answers.quorum(isWhole) })
    .catch((error: unknown) => {
      if (error instanceof RingpostError) bestEffort(view.runtime, withdraw(picks))
      throw error
    })

  const refusals = picks.map(({ batchId, entries }, index) => {
    const granted = only(replies).quorumMask((answer) => toMask(answer.granted[index] ?? '0'))
    return { batchId, refused: toMask(entries) & ~granted }
  })
  const gap = refusals.find(({ refused }) => refused !== 0n)?.batchId
  if (gap === undefined) return picks
  const refused = refusals.reduce((all, it) => (it.batchId === gap ? all | it.refused : all), 0n)
  const keptIn = (batchId: string): bigint =>
    batchId < gap ? -1n : batchId > gap ? 0n : (refused & -refused) - 1n
  await withdraw(narrowed(picks, (batchId) => ~keptIn(batchId)))
  return narrowed(picks, keptIn)
}

function narrowed(picks: Pick[], maskFor: (batchId: string) => bigint): Pick[] {
  return picks
    .map((pick) => ({ ...pick, entries: toEntries(toMask(pick.entries) & maskFor(pick.batchId)) }))
    .filter(({ entries }) => entries !== '0')
}

async function deliver(
  view: View,
  lane: Lane,
  choice: Choice,
  have: string[],
): Promise<Deliveries> {
  const picked = new Set(choice.picks.map(({ batchId }) => batchId))
  const needed = [...choice.picked].filter(([id]) => picked.has(id) && !have.includes(id))
  const known = needed.map(([batchId, states]) => ({ place: batchPlace(lane, batchId), states }))
  const fetched = await fetchBatches(view, known)
  const gone = new Set(zip(needed, fetched).flatMap(([[batchId], batch]) => (batch ? [] : batchId)))
  return {
    picks: choice.picks.filter(({ batchId }) => !gone.has(batchId)),
    batches: fetched.filter((batch) => batch !== null),
    nextDue: gone.size > 0 ? Math.ceil(view.runtime.now()) : choice.nextDue,
  }
}

function nothing(nextDue: number | null): Deliveries {
  return { picks: [], batches: [], nextDue }
}

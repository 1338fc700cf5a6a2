/** What every replica of an item should come to hold, judged from what each of them reports. */
import { type Batch, toEntries, toMask } from '#shared/batch'
import { zip } from '#shared/collections'
import { readGrant } from '#shared/grant'
import { compareVersions } from '#shared/head'
import { limits } from '#shared/limits'
import {
  type BatchState,
  type Claim,
  isTombstone,
  mergeBatchStates,
  pushed,
  UNKNOWN_BATCH,
} from '../protocol/batch-state.ts'
import {
  BLOCK,
  batchIdOf,
  type HeadState,
  keyOf,
  MARK,
  NO_HEAD,
  type Place,
  type State,
} from '../protocol/item.ts'
import type { Answers } from '../quorum/answers.ts'
import { fetchBatches, isRevenant, isSpent } from '../quorum/batches.ts'
import { wantedBlock } from '../quorum/blocks.ts'
import { acceptedOf, decide, headIn, highestPromise, voteKey } from '../quorum/paxos.ts'
import { fetchPayloads } from '../quorum/payloads.ts'
import type { View } from '../quorum/view.ts'

export interface Difference {
  place: Place
  states: Answers<State | null>
  size: number
}

/** Something to merge into each replica that lacks it. */
export interface Remedy {
  state: State
  payload?: Uint8Array
  /** In place of the payload, for a block that is in the archive. */
  archivedSize?: number
}

/**
 * A handover must carry everything that may have reached a majority, leases included. A repair can
 * wait for more witnesses, so it passes on nothing destructive that a majority has not confirmed.
 */
export type Purpose = 'repair' | 'handover'

/** Null where nothing trustworthy could be copied. */
type Remedies = (view: View, items: Difference[], purpose: Purpose) => Promise<(Remedy | null)[]>

export const remediesByKind: Record<State['kind'], Remedies> = {
  block: blockRemedies,
  hold: holdRemedies,
  mark: async (_view, items) => items.map(() => ({ state: MARK })),
  head: headRemedies,
  batch: batchRemedies,
}

async function blockRemedies(view: View, items: Difference[]): Promise<(Remedy | null)[]> {
  const wanted = items.map(({ place, states, size }) => ({
    ...wantedBlock({ handle: keyOf(place.id), size: Math.min(size, limits.blockBytes) }),
    nodes: states.nodesWhere((state) => state !== null),
    dispensable: states.quorum((state) => state === null),
  }))
  return zip(wanted, await fetchPayloads(view, wanted)).map(
    ([{ nodes, dispensable, upTo }, found]) => {
      if (found.payload) return { state: BLOCK, payload: found.payload }
      if (found.archivedAt.length > 0) return { state: BLOCK, archivedSize: upTo }
      if (dispensable || found.missingFrom.length + found.damagedAt.length === nodes.length)
        return null
      throw new Error('The replicas that hold a block did not answer')
    },
  )
}

async function holdRemedies(
  _view: View,
  items: Difference[],
  purpose: Purpose,
): Promise<(Remedy | null)[]> {
  const isReleased = (state: State | null): boolean => state?.kind === 'hold' && state.released
  return items.map(({ states }) => {
    const released =
      purpose === 'repair' ? states.confirmed(isReleased) : states.undenied(isReleased)
    // What is left of a hold that the others have forgotten must not bring it back to life.
    if (!released && states.values.every((it) => !it || isReleased(it))) return null
    return { state: { kind: 'hold', released } }
  })
}

/** Only decided versions are copied. Any other is first completed by Paxos. */
async function headRemedies(view: View, items: Difference[]): Promise<Remedy[]> {
  const heads = items.map(({ place, states: all }) => {
    const states = all.map((state) => (state?.kind === 'head' ? state : NO_HEAD))
    const promised = highestPromise(
      view,
      states.map((state) => state.promised),
    )
    return { place, states, remedy: { state: { ...NO_HEAD, promised } } as HeadRemedy }
  })

  const settled = heads.flatMap((head) => {
    const accepted = decidedIn(head.states)
    return accepted ? [{ ...head, accepted }] : []
  })
  const wanted = settled.map(({ place, states, accepted }) => ({
    ...place,
    upTo: limits.headBytes,
    nodes: states.nodesWhere((state) => state.accepted?.hash === accepted.hash),
    isValid: async (payload: Uint8Array) => headIn({ accepted, payload }) !== null,
  }))
  for (const [{ remedy, accepted }, { payload }] of zip(
    settled,
    await fetchPayloads(view, wanted),
  )) {
    if (payload) Object.assign(remedy, { state: { ...remedy.state, accepted }, payload })
  }

  const unsettled = heads.filter(
    ({ states, remedy }) => !remedy.payload && states.values.some((state) => state.accepted),
  )
  const proposals = unsettled.map(({ place }) => ({ address: keyOf(place.id) }))
  for (const [{ remedy }, decision] of zip(unsettled, await decide(view, proposals, true))) {
    if (!decision) continue
    const promised = Math.max(remedy.state.promised, decision.ballot)
    remedy.state = { kind: 'head', promised, accepted: acceptedOf(decision) }
    remedy.payload = decision.head.signed
  }
  return heads.map(({ remedy }) => remedy)
}

type HeadRemedy = Remedy & { state: HeadState }

/** What a majority accepted at one ballot, unless some replica has begun on a later version. */
function decidedIn(states: Answers<HeadState>): HeadState['accepted'] {
  const decided = states.values.find(({ accepted }) =>
    states.confirmed((other) => voteKey(other.accepted) === voteKey(accepted)),
  )?.accepted
  if (!decided) return null
  const later = states.values.some(
    ({ accepted }) => accepted && compareVersions(accepted, decided) > 0,
  )
  return later ? null : decided
}

async function batchRemedies(
  view: View,
  items: Difference[],
  purpose: Purpose,
): Promise<(Remedy | null)[]> {
  const batches = items.map(({ place, states: all }) => {
    const states = all.map((state) => (state?.kind === 'batch' ? state : UNKNOWN_BATCH))
    return { place, states, remedy: { state: believedState(states, purpose) } as BatchRemedy }
  })
  const incomplete = batches.filter(
    ({ place, states, remedy }) =>
      !isTombstone(remedy.state) &&
      !isRevenant(view, batchIdOf(place.id), states) &&
      (!states.complete || states.values.some((it) => !it.header && !isTombstone(it))),
  )
  for (const [{ place, states, remedy }, batch] of zip(
    incomplete,
    await fetchBatches(view, incomplete),
  )) {
    if (!batch) continue
    const genuine =
      states.confirmed(({ header }) => header !== null) ||
      (await view.runtime.vouch.batch(keyOf(place.id), batch))
    if (!genuine) continue
    remedy.state = mergeBatchStates(
      pushed({ ...batch, chargedTo: chargeIn(states, batch) }),
      remedy.state,
    )
    remedy.payload = batch.signed
  }
  return batches.map(({ place, states, remedy }) => {
    // Replicas forget at different times, and a tombstone that is handed back starts a new life.
    if (purpose === 'repair' && isSpent(view, batchIdOf(place.id), states)) return null
    const { header, acked, claims } = remedy.state
    return header || acked !== '0' || claims.length > 0 ? remedy : null
  })
}

type BatchRemedy = Remedy & { state: BatchState }

/** Replicas know whether a batch was charged, but are believed only if they name its own pusher. */
export function chargeIn(states: Answers<BatchState>, { by }: Batch): string | undefined {
  const { account } = by.grant ? readGrant(by.grant).by : by
  return states.values.some(({ header }) => header?.account === account) ? account : undefined
}

export function believedState(states: Answers<BatchState>, purpose: Purpose): BatchState {
  const ackedAt = (state: BatchState): bigint => toMask(state.acked)
  if (purpose === 'repair')
    return { ...UNKNOWN_BATCH, acked: toEntries(states.confirmedMask(ackedAt)) }

  const asserted = states.values.reduce((all, state) => all | ackedAt(state), 0n)
  const acked = toEntries(asserted & ~states.confirmedMask((state) => ~ackedAt(state)))
  // It is no denial to lack a claim that a later one, or an acknowledgement, may have displaced.
  const denied = ({ id, attempt }: Claim): bigint =>
    states.confirmedMask((state) =>
      state.claims.some((it) => it.id === id || it.attempt >= attempt) ? 0n : ~ackedAt(state),
    )
  const claims = states.values
    .flatMap((state) => state.claims)
    .map((claim) => ({ ...claim, entries: toEntries(toMask(claim.entries) & ~denied(claim)) }))
    .filter(({ entries }) => entries !== '0')
  return mergeBatchStates(UNKNOWN_BATCH, { ...UNKNOWN_BATCH, acked, claims })
}

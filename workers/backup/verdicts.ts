/**
 * What a backup says of an item, judged from what each replica had. Like a handover, it carries all
 * that may have reached a majority. Unlike one, it can't write: the past can't be completed by Paxos.
 */
import { zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { compareVersions } from '#shared/head'
import { limits } from '#shared/limits'
import { isTombstone, mergeBatchStates, pushed, UNKNOWN_BATCH } from '../protocol/batch-state.ts'
import { type Accepted, BLOCK, compareAccepted, keyOf, type State } from '../protocol/item.ts'
import type { Answers } from '../quorum/answers.ts'
import { fetchBatches } from '../quorum/batches.ts'
import { headIn } from '../quorum/paxos.ts'
import { fetchPayloads } from '../quorum/payloads.ts'
import type { View } from '../quorum/view.ts'
import {
  believedState,
  chargeIn,
  type Difference,
  type Remedy,
  remediesByKind,
} from '../upkeep/remedies.ts'

/** In a restored ring every head is decided, at a ballot lower than any that the clock gives. */
const RESTORED_BALLOT = 1

/** Null where there is nothing to keep. */
type Verdict = (Remedy & { blockSize?: number }) | null
type Verdicts = (view: View, items: Difference[]) => Promise<Verdict[]>

export const verdictsByKind: Record<State['kind'], Verdicts> = {
  block: async (_view, items) =>
    items.map(({ size }) => ({ state: BLOCK, blockSize: Math.min(size, limits.blockBytes) })),
  hold: (view, items) => remediesByKind.hold(view, items, 'handover'),
  mark: (view, items) => remediesByKind.mark(view, items, 'handover'),
  head: headVerdicts,
  batch: batchVerdicts,
}

/** Takes each head's best vote, and the next best wherever that turns out to be forged. */
async function headVerdicts(view: View, items: Difference[]): Promise<Verdict[]> {
  const heads = items.map(({ place, states }) => {
    const votes = states.map((state) => (state?.kind === 'head' ? state.accepted : null))
    return { place, votes, candidates: possiblyDecided(votes), verdict: null as Verdict }
  })
  for (let open = heads; open.length > 0; open = open.filter(({ verdict }) => !verdict)) {
    open = open.filter(({ candidates }) => candidates.length > 0)
    const wanted = open.map(({ place, votes, candidates }) => {
      const accepted = { ...(candidates.shift() as Accepted), ballot: RESTORED_BALLOT }
      const isSame = (vote: Accepted | null): boolean => vote?.hash === accepted.hash
      async function isValid(payload: Uint8Array): Promise<boolean> {
        const head = headIn({ accepted, payload })
        if (!head) return false
        return votes.confirmed(isSame) || view.runtime.vouch.head(keyOf(place.id), head)
      }
      return {
        ...place,
        upTo: limits.headBytes,
        nodes: votes.nodesWhere(isSame),
        isValid,
        accepted,
      }
    })
    const results = zip(wanted, await fetchPayloads(view, wanted))
    for (const [head, [{ accepted, nodes }, found]] of zip(open, results)) {
      const { payload, missingFrom, damagedAt } = found
      const state = { kind: 'head' as const, promised: RESTORED_BALLOT, accepted }
      if (payload) head.verdict = { state, payload }
      else if (missingFrom.length + damagedAt.length < nodes.length) {
        throw new RingpostError('unavailable', 'The replicas that hold a head did not answer')
      }
    }
  }
  return heads.map(({ verdict }) => verdict)
}

/** Newest first, without the versions that a majority had not reached. */
function possiblyDecided(votes: Answers<Accepted | null>): Accepted[] {
  return votes.values
    .filter((vote) => vote !== null)
    .filter((vote) => votes.undenied((other) => !!other && compareVersions(other, vote) >= 0))
    .sort((a, b) => compareAccepted(b, a))
}

async function batchVerdicts(view: View, items: Difference[]): Promise<Verdict[]> {
  const batches = items.map(({ place, states: all }) => {
    const states = all.map((state) => (state?.kind === 'batch' ? state : UNKNOWN_BATCH))
    const state = believedState(states, 'handover')
    return { place, states, state, payload: undefined as Uint8Array | undefined }
  })
  const waiting = batches.filter(({ state }) => !isTombstone(state))
  for (const [item, batch] of zip(waiting, await fetchBatches(view, waiting))) {
    const { place, states } = item
    if (!batch) continue
    const genuine =
      states.confirmed(({ header }) => header !== null) ||
      (await view.runtime.vouch.batch(keyOf(place.id), batch))
    if (!genuine) continue
    const chargedTo = chargeIn(states, batch)
    item.state = mergeBatchStates(pushed({ ...batch, chargedTo }), item.state)
    item.payload = isTombstone(item.state) ? undefined : batch.signed
  }
  return batches.map(({ state, payload }) =>
    state.header || state.acked !== '0' ? { state, payload } : null,
  )
}

/** Working out, from replicas that may each lack something, which entries are next in a queue. */
import { firstEntries, indexesOf, maskOf, toEntries, toMask } from '#shared/batch'
import { sum, unique, zip } from '#shared/collections'
import { limits } from '#shared/limits'
import {
  attemptedEntries,
  type BatchState,
  hasExpired,
  nextRelease,
  TOMBSTONE,
  UNKNOWN_BATCH,
  type Viewer,
  visibleFrom,
  withheldEntries,
} from '../protocol/batch-state.ts'
import { batchPlace, type Lane } from '../protocol/item.ts'
import type { Outputs, Pick } from '../protocol/operations.ts'
import type { Answers } from './answers.ts'
import { fetchBatches, isRevenant, sizeOf } from './batches.ts'
import { bestEffort } from './runtime.ts'
import type { View } from './view.ts'

const MAX_PAGES = 32
const BYTES_PER_POP = 4 * limits.batchBytes

export interface Choice {
  picks: Pick[]
  /** Every batch that was considered. */
  seen: string[]
  /** What the replicas know of each picked batch. */
  picked: Map<string, Answers<BatchState>>
  /** When to look again if nothing was picked: no write will announce a delay or lease ending. */
  nextDue: number | null
}

interface Page {
  batches: Map<string, Answers<BatchState>>
  /** Where the next page starts, if there may be one. */
  next: string | null
  nextDue: number
}

/** The first `want` entries after batch `after` that a quorum would give to `viewer`. */
export async function choose(
  view: View,
  lane: Lane,
  viewer: Viewer,
  want: number,
  after = '',
): Promise<Choice> {
  const choice: Choice = { picks: [], seen: [], picked: new Map(), nextDue: null }
  let left = want
  let bytes = 0
  let due = Infinity
  let cursor: string | null = after
  for (let pages = 0; pages < MAX_PAGES && cursor !== null && choice.picks.length === 0; pages++) {
    // A page that gave nothing was full of what one replica has missed, so take bigger ones.
    const page = await readPage(view, lane, viewer, cursor, pages === 0 ? want : Infinity)
    const now = view.runtime.now()
    tidy(view, lane, page.batches, now)
    for (const [batchId, states] of page.batches) {
      if (left === 0 || bytes >= BYTES_PER_POP || choice.picked.size === limits.batchesPerRequest)
        break
      choice.seen.push(batchId)
      due = Math.min(due, ...states.values.map((state) => nextChange(batchId, state, viewer, now)))
      const picks = picksIn(batchId, states, viewer, now, left)
      if (picks.length === 0 || !(await isGenuine(view, lane, batchId, states))) continue
      choice.picks.push(...picks)
      choice.picked.set(batchId, states)
      bytes += sizeOf(states)
      left -= sum(picks.map(({ entries }) => indexesOf(toMask(entries)).length))
    }
    due = Math.min(due, page.nextDue)
    cursor = page.next
  }
  if (cursor !== null) due = view.runtime.now()
  return { ...choice, nextDue: Number.isFinite(due) ? Math.ceil(due) : null }
}

/** A replica whose clock runs ahead lists a delayed batch that is not yet due by this one. */
function nextChange(batchId: string, state: BatchState, viewer: Viewer, now: number): number {
  const visible = visibleFrom(batchId, state)
  return visible > now ? visible : nextRelease(state, viewer, now)
}

async function readPage(
  view: View,
  lane: Lane,
  viewer: Viewer,
  after: string,
  want: number,
): Promise<Page> {
  const listing = ({ batches }: Outputs['scan']): string =>
    batches.map(({ batchId, state }) => `${batchId} ${JSON.stringify(state)}`).join()
  const [all] = (await view.ask('scan', [{ ...lane, viewer, after, want }], {
    enough: (answers) => answers.agreed(listing) !== undefined,
  })) as [Answers<Outputs['scan']>]
  const agreed = all.agreed(listing)
  const answers = agreed ? all.filter((answer) => listing(answer) === listing(agreed)) : all

  // Past the end of a page that was cut short, that replica's silence means nothing.
  const ends = answers.values.flatMap(
    ({ batches, more }) => (more && batches.at(-1)?.batchId) || [],
  )
  const next = ends.sort()[0] ?? null
  const ids = unique(answers.values.flatMap(({ batches }) => batches.map(({ batchId }) => batchId)))
    .filter((batchId) => batchId > after && (next === null || batchId <= next))
    .sort()
  const states = agreed
    ? ids.map((id) => answers.map(() => agreed.batches.find((it) => it.batchId === id)?.state))
    : await readStates(view, lane, ids)
  return {
    batches: new Map(
      zip(
        ids,
        states.map((it) => it.map((state) => state ?? UNKNOWN_BATCH)),
      ),
    ),
    next,
    nextDue: Math.min(...answers.values.map(({ nextDue }) => nextDue ?? Infinity)),
  }
}

/** A replica that did not list a batch may lack it, or have it leased or acknowledged. */
async function readStates(
  view: View,
  lane: Lane,
  batchIds: string[],
): Promise<Answers<BatchState | undefined>[]> {
  const inputs = batchIds.map((batchId) => ({ ...batchPlace(lane, batchId), upTo: 0 }))
  const replies = await view.ask('read', inputs, {
    enough: (answers) => answers.agreed(({ state }) => JSON.stringify(state)) !== undefined,
  })
  return replies.map((it) => it.map(({ state }) => (state?.kind === 'batch' ? state : undefined)))
}

/** Each entry is offered with the lowest token that a quorum has not yet seen for it. */
function picksIn(
  batchId: string,
  states: Answers<BatchState>,
  viewer: Viewer,
  now: number,
  limit: number,
): Pick[] {
  const count = Math.max(...states.values.map(({ header }) => header?.count ?? 0))
  const openAt = (state: BatchState): bigint =>
    hasExpired(state, now) || visibleFrom(batchId, state) > now
      ? 0n
      : firstEntries(state.header?.count ?? count) & ~withheldEntries(state, viewer, now)
  const holdersOpen = states.values.reduce((all, it) => (it.header ? all | openAt(it) : all), 0n)
  let left = maskOf(indexesOf(states.quorumMask(openAt) & holdersOpen).slice(0, limit))

  const tokens = states.values.flatMap(({ claims }) => claims.map(({ attempt }) => attempt + 1))
  return unique([1, ...tokens])
    .sort((a, b) => a - b)
    .flatMap((attempt) => {
      const entries = left & states.quorumMask((it) => openAt(it) & ~attemptedEntries(it, attempt))
      left &= ~entries
      return entries === 0n ? [] : [{ batchId, attempt, entries: toEntries(entries) }]
    })
}

/** A batch that only a minority has is a push under way, or one replica's invention. */
async function isGenuine(
  view: View,
  lane: Lane,
  batchId: string,
  states: Answers<BatchState>,
): Promise<boolean> {
  if (states.confirmed(({ header }) => header !== null)) return true
  if (isRevenant(view, batchId, states)) return false
  const [batch] = await fetchBatches(view, [{ place: batchPlace(lane, batchId), states }])
  return batch ? view.runtime.vouch.batch(lane.queue, batch) : false
}

/** Read repair: retires expired batches, and passes on acknowledgements that a majority has. */
function tidy(view: View, lane: Lane, batches: Page['batches'], now: number): void {
  const merges = [...batches].flatMap(([batchId, states]) => {
    const expired = states.confirmed((state) => hasExpired(state, now))
    const acked = expired ? toMask(TOMBSTONE.acked) : states.confirmedMask((it) => toMask(it.acked))
    const state = { ...UNKNOWN_BATCH, acked: toEntries(acked) }
    const lagging = states.values.some((it) => (acked & ~toMask(it.acked)) !== 0n)
    return lagging ? [{ ...batchPlace(lane, batchId), state }] : []
  })
  if (merges.length > 0) bestEffort(view.runtime, view.ask('merge', merges))
}

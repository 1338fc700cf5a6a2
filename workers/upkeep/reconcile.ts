/** Brings the replicas of some ranges into line, one bounded slice at a time. */
import { equalBytes } from '#shared/bytes'
import { encode } from '#shared/cbor'
import { groupBy, unique, zip } from '#shared/collections'
import { limits } from '#shared/limits'
import { lastingPart, mergeStates, payloadName, type State } from '../protocol/item.ts'
import type { Inputs } from '../protocol/operations.ts'
import { Answers } from '../quorum/answers.ts'
import { type Listed, listItems } from '../quorum/listing.ts'
import { type Failure, noQuorum, type View } from '../quorum/view.ts'
import { type Difference, type Purpose, type Remedy, remediesByKind } from './remedies.ts'

const RANGES_PER_SLICE = 32
const BYTES_PER_SLICE = 8 * limits.blockBytes
const ITEMS_PER_SLICE = 1024
/** Each may need its author looked up, which costs calls. */
const HEADS_PER_SLICE = 64
/** A replica that has caused this many delays in a range is not listened to for the rest of it. */
const MAX_DELAYS = 4

/** By replica, how many slices ended on an item that it has and a quorum lacks. */
type Delays = Record<string, number>

/** How far a pass over sorted ranges has come. It is plain data, so a Mender can store it. */
export interface Cursor {
  /** Ranges that were begun, and the last item done in each. */
  open: { range: string; after: string; delays?: Delays }[]
  /** The last range that was begun. */
  last: string
}

export const FIRST_SLICE: Cursor = { open: [], last: '' }

export interface Slice {
  /** Null once the pass is over. */
  cursor: Cursor | null
  copied: number
  /** Whether every replica took part. */
  complete: boolean
}

export async function reconcileSlice(
  view: View,
  ranges: string[],
  from: Cursor,
  purpose: Purpose,
): Promise<Slice> {
  const ahead = ranges.filter((range) => range > from.last).sort()
  const begun = ahead.slice(0, RANGES_PER_SLICE - from.open.length)
  const inputs: Cursor['open'] = [...from.open, ...begun.map((range) => ({ range, after: '' }))]
  const listings = await listItems(
    view,
    inputs.map((input) => ({ ...input, prefix: '', distrusted: distrustedAfter(input.delays) })),
    { enough: () => false, partial: purpose === 'repair' },
  )

  const differences: Difference[] = []
  const open: Cursor['open'] = []
  const budget = new Budget()
  for (const [{ range, after, delays = {} }, { items, next, answers }] of zip(inputs, listings)) {
    // Without a majority nothing can be judged, and the pass will report that it is incomplete.
    if (!answers.quorum()) continue
    const differing = items.filter((item) => purpose === 'handover' || differs(item))
    const taken = differing.filter((item) => budget.take(item))
    differences.push(...taken.map(({ id, ...rest }) => ({ place: { range, id }, ...rest })))
    const resumeAt = taken.length < differing.length ? (taken.at(-1)?.id ?? after) : next
    if (resumeAt === null) continue
    const last = items.find(({ id }) => id === resumeAt)
    open.push({ range, after: resumeAt, delays: withDelay(delays, last) })
  }

  const { copied, complete } = await apply(view, differences, purpose)
  const finished = open.length === 0 && begun.length === ahead.length
  return {
    cursor: finished ? null : { open, last: begun.at(-1) ?? from.last },
    copied,
    complete: complete && listings.every(({ answers }) => answers.complete),
  }
}

/** A replica could make items up for ever, each of them just past the one before. */
function withDelay(delays: Delays, last: Listed | undefined): Delays {
  if (!last?.states.quorum((state) => state === null)) return delays
  const holders = last.states.nodesWhere((state) => state !== null)
  return { ...delays, ...Object.fromEntries(holders.map((it) => [it, (delays[it] ?? 0) + 1])) }
}

function distrustedAfter(delays: Delays = {}): string[] {
  return Object.entries(delays).flatMap(([node, count]) => (count >= MAX_DELAYS ? node : []))
}

/** Admits items until one limit is reached, and none after that. */
class Budget {
  #bytes = 0
  #items = 0
  #heads = 0

  take({ id, size }: Listed): boolean {
    if (this.#bytes >= BYTES_PER_SLICE || this.#items >= ITEMS_PER_SLICE) return false
    if (this.#heads >= HEADS_PER_SLICE) return false
    if (kindIn(id) !== 'hold') this.#bytes += size
    this.#items++
    if (kindIn(id) === 'head') this.#heads++
    return true
  }
}

/** Handing on what is due would start its time afresh on a replica that has just collected it. */
function differs({ states, due }: Listed): boolean {
  return !due && unique(states.values.map((state) => state && lastingPart(state))).length > 1
}

function kindIn(id: string): string {
  return id.slice(0, id.indexOf('/'))
}

async function apply(
  view: View,
  differences: Difference[],
  purpose: Purpose,
): Promise<{ copied: number; complete: boolean }> {
  const byKind = groupBy(differences, ({ place }) => kindIn(place.id))
  const merges: { node: string; input: Inputs['merge'] }[] = []
  for (const [kind, remediesFor] of Object.entries(remediesByKind)) {
    const items = byKind.get(kind) ?? []
    for (const [item, remedy] of zip(items, await remediesFor(view, items, purpose))) {
      if (remedy) merges.push(...mergesFor(item, remedy, purpose))
    }
  }

  const failures = new Map<string, Failure>()
  for (const [node, outcome] of await view.tell('merge', merges)) {
    if ('failed' in outcome) failures.set(node, outcome.failed)
  }
  if (purpose === 'handover') checkHandedOver(differences, failures)
  const copied = merges.filter(({ node }) => !failures.has(node)).length
  return { copied, complete: failures.size === 0 }
}

function mergesFor(
  { place, states }: Difference,
  { state, payload, archivedSize }: Remedy,
  purpose: Purpose,
): { node: string; input: Inputs['merge'] }[] {
  const nodes = purpose === 'handover' ? (states.groups.at(-1) ?? []) : [...states.byNode.keys()]
  return nodes.flatMap((node) => {
    const reported = states.byNode.get(node)
    const held = reported?.kind === state.kind ? reported : null
    const merged = mergeStates(held, state)
    if (held && sameState(held, merged)) return []
    const lacking = payloadName(merged) !== payloadName(held)
    return [{ node, input: { ...place, state, ...(lacking && { payload, archivedSize }) } }]
  })
}

function sameState(a: State, b: State): boolean {
  return equalBytes(encode(a), encode(b))
}

/** Every replica that gains a range must have it, and so must a majority of its new replicas. */
function checkHandedOver(differences: Difference[], failures: Map<string, Failure>): void {
  for (const { states } of differences) {
    const [before = [], after = []] = states.groups
    const served = after.filter((node) => !failures.has(node))
    const gainersServed = after.every((node) => before.includes(node) || served.includes(node))
    const answers = new Answers([after], new Map(served.map((node) => [node, true])))
    if (!gainersServed || !answers.quorum()) throw noQuorum(after, failures)
  }
}

import { only, zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { compareVersions, type Head } from '#shared/head'
import { limits } from '#shared/limits'
import { generationOf } from '#shared/ring-map'
import { type Accepted, compareAccepted, headPlace } from '../protocol/item.ts'
import type { Inputs, Outputs } from '../protocol/operations.ts'
import type { Answers } from './answers.ts'
import { decide, headIn, type Proposal, type Vote, voteKey } from './paxos.ts'
import type { View } from './view.ts'

export interface HeadQuery {
  address: string
  /** The hash of a version that the reader has, which is then not sent again. */
  known?: string
}

export interface HeadResult {
  head: Head | null | 'unchanged'
  /** No majority answered, so this may be old or undecided, and nothing may be built on it. */
  stale: boolean
}

/** A linearizable read: one round if a majority agrees, and otherwise Paxos. */
export async function readHeads(
  view: View,
  queries: HeadQuery[],
  allowStale = false,
): Promise<HeadResult[]> {
  const inputs = queries.map(({ address, known }) => ({
    ...headPlace(address),
    upTo: limits.headBytes,
    unless: known,
  }))
  const replies = await view.ask('read', inputs, {
    partial: allowStale,
    enough: (answers, index) =>
      agreedHead(answers.map(voteOf), queries[index]?.known) !== undefined,
    afterwards: (all) => view.tell('merge', zip(queries, all).flatMap(readRepairs)),
  })

  const results = new Map<HeadQuery, HeadResult>()
  for (const [query, answers] of zip(queries, replies)) {
    const votes = answers.map(voteOf)
    const stale = !votes.quorum()
    const head = stale ? await newestCopy(view, query, votes) : agreedHead(votes, query.known)
    if (head !== undefined) results.set(query, { head, stale })
  }
  const disputed = queries.filter((query) => !results.has(query))
  for (const [query, decision] of zip(disputed, await decide(view, disputed))) {
    results.set(query, { head: decision?.head ?? null, stale: false })
  }
  return queries.map((query) => results.get(query) as HeadResult)
}

/** Compare-and-set. Returns the newest decided version, which is `next` if that won. */
export async function writeHead(view: View, proposal: Proposal): Promise<Head | null> {
  const { next, over } = proposal
  const generation = generationOf(view.map)
  if (next && over === undefined && next.generation !== generation) {
    throw new RingpostError('not_an_extension', `A new head must name generation ${generation}`)
  }
  return only(await decide(view, [proposal]))?.head ?? null
}

/** Hands a replica a decided version, whatever it has promised since. */
function copying(address: string, accepted: Accepted, payload: Uint8Array): Inputs['merge'] {
  const state = { kind: 'head' as const, promised: accepted.ballot, accepted }
  return { ...headPlace(address), state, payload }
}

function voteOf({ state, payload }: Outputs['read']): Vote {
  return { accepted: state?.kind === 'head' ? state.accepted : null, payload }
}

/** A majority includes an honest replica, and those hold only what an edge has checked. */
function agreedHead(votes: Answers<Vote>, known?: string): HeadResult['head'] | undefined {
  const accepted = votes.agreed((vote) => voteKey(vote.accepted))?.accepted
  if (!accepted) return accepted
  if (accepted.hash === known) return 'unchanged'
  for (const { payload } of votes.values) {
    const head = headIn({ accepted, payload })
    if (head) return head
  }
  return undefined
}

async function newestCopy(
  view: View,
  { address, known }: HeadQuery,
  votes: Answers<Vote>,
): Promise<HeadResult['head']> {
  for (const vote of votes.values.sort((a, b) => compareAccepted(b.accepted, a.accepted))) {
    if (known !== undefined && vote.accepted?.hash === known) return 'unchanged'
    const head = headIn(vote)
    if (head && (await view.runtime.vouch.head(address, head))) return head
  }
  throw new RingpostError('unavailable', 'No replica that answered has a copy of the head')
}

function readRepairs([{ address }, answers]: [HeadQuery, Answers<Outputs['read']>]): {
  node: string
  input: Inputs['merge']
}[] {
  const votes = answers.map(voteOf)
  const accepted = votes.agreed((vote) => voteKey(vote.accepted))?.accepted
  if (!accepted) return []
  const behind = votes.nodesWhere(
    (it) => !it.accepted || compareVersions(it.accepted, accepted) < 0,
  )
  const head = behind.length > 0 && agreedHead(votes)
  if (!head || head === 'unchanged') return []
  return behind.map((node) => ({ node, input: copying(address, accepted, head.signed) }))
}

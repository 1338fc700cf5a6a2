/** The proposer's half of Paxos, for many heads at once. */
import { zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { compareVersions, follows, type Head, readHead } from '#shared/head'
import { DAY } from '#shared/limits'
import { type Accepted, compareAccepted, headPlace } from '../protocol/item.ts'
import type { Answers } from './answers.ts'
import { backOff } from './runtime.ts'
import { writeAndAnnounce } from './subscriptions.ts'
import type { View } from './view.ts'

const MAX_ROUNDS = 12
/** Ballots follow the clock. One replica's word can put them this far ahead of it, and no further. */
const MAX_BALLOT_LEAD = DAY

/** What one replica says that it has accepted. */
export interface Vote {
  accepted: Accepted | null
  payload: Uint8Array | null
}

export interface Decision {
  head: Head
  /** The ballot at which a majority accepted it. */
  ballot: number
}

export interface Proposal {
  address: string
  /** A new version. Without one, the round only completes whatever is under way. */
  next?: Head
  /** Lets `next` skip versions, if the decided one has this hash. For those that a restore lost. */
  over?: string | null
  /** Called with the decided version that `next` follows, just before it is proposed. */
  admit?: (current: Head | null) => Promise<void>
  /** Goes to subscribers if `next` is seen to be decided, which saves each of them a read. */
  event?: Uint8Array
}

interface Attempt extends Proposal {
  ballot: number
  /** Set once known: the decided version, or null if there is none. */
  outcome?: Decision | null
}

/**
 * Returns each head's newest decided version, which is `next` if that won. With `thorough` it waits
 * for every replica, so that a version which only one of them has is completed too.
 */
export async function decide(
  view: View,
  proposals: Proposal[],
  thorough = false,
): Promise<(Decision | null)[]> {
  const { runtime } = view
  const attempts: Attempt[] = proposals.map((it) => ({ ...it, ballot: Math.ceil(runtime.now()) }))
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const open = attempts.filter(({ outcome }) => outcome === undefined)
    if (open.length === 0) break
    // The first refusal usually just means that this clock is behind the last proposer's.
    if (round > 1) await backOff(runtime, round - 1)
    await runRound(view, open, thorough)
    for (const it of open) it.ballot = Math.max(it.ballot + 1, Math.ceil(runtime.now()))
  }
  return attempts.map(({ outcome }) => {
    if (outcome !== undefined) return outcome
    throw new RingpostError('unavailable', 'Too many writers are racing for one head. Try again')
  })
}

async function runRound(view: View, attempts: Attempt[], thorough: boolean): Promise<void> {
  const prepares = attempts.map(({ address, ballot }) => ({ ...headPlace(address), ballot }))
  const promises = await view.ask('prepare', prepares, {
    enough: (answers) => {
      const granted = answers.filter((answer) => answer.granted)
      return !thorough && granted.agreed(({ state }) => voteKey(state.accepted)) !== undefined
    },
  })

  const known: [Attempt, Decision | null][] = []
  const undecided: [Attempt, Head][] = []
  for (const [attempt, answers] of zip(attempts, promises)) {
    const votes = answers
      .filter(({ granted }) => granted)
      .map(({ state, payload }): Vote => ({ accepted: state.accepted, payload }))
    const found = await highestVote(view, attempt.address, votes)
    if (found === undefined)
      outbid(
        view,
        attempt,
        answers.map(({ state }) => state.promised),
      )
    else if (found === null || found.decided) known.push([attempt, found])
    else undecided.push([attempt, found.head])
  }
  known.push(...(await acceptAll(view, undecided)))

  const extending: [Attempt, Head][] = []
  for (const [attempt, current] of known) {
    const { next, over, admit } = attempt
    if (next && (over === (current?.head.hash ?? null) || follows(next, current?.head ?? null))) {
      await admit?.(current?.head ?? null)
      extending.push([attempt, next])
    } else attempt.outcome = current
  }
  for (const [attempt, decision] of await acceptAll(view, extending)) attempt.outcome = decision
}

/** Returns those that a quorum accepted. */
async function acceptAll(view: View, values: [Attempt, Head][]): Promise<[Attempt, Decision][]> {
  const inputs = values.map(([{ address, ballot }, head]) => ({
    ...headPlace(address),
    accepted: acceptedOf({ head, ballot }),
    payload: head.signed,
    subject: address,
  }))
  const events = values.map(([{ next, event }, head]) =>
    head.hash === next?.hash ? event : undefined,
  )
  const isDecided = (answers: Answers<{ granted: boolean }>): boolean =>
    answers.quorum(({ granted }) => granted)
  const replies = await writeAndAnnounce(
    view,
    'accept',
    inputs,
    { enough: isDecided },
    (answers, index) => (isDecided(answers) ? events[index] : undefined),
  )
  return zip(values, replies).flatMap(([[attempt, head], answers]): [Attempt, Decision][] => {
    if (isDecided(answers)) return [[attempt, { head, ballot: attempt.ballot }]]
    outbid(
      view,
      attempt,
      answers.map(({ promised }) => promised),
    )
    return []
  })
}

/**
 * The value that a proposer is bound to, by version and then ballot, or null if it is free. A vote
 * for something forged counts as no answer, and `undefined` means that no quorum is left.
 */
async function highestVote(
  view: View,
  address: string,
  all: Answers<Vote>,
): Promise<(Decision & { decided: boolean }) | null | undefined> {
  let votes = all
  while (votes.quorum()) {
    const shared = votes.agreed(({ accepted }) => accepted?.hash)?.accepted
    // Any quorum will do for Paxos, and one that agrees leaves a liar no say on that version.
    const inPlay = ({ accepted }: Vote): boolean =>
      !shared ||
      accepted?.hash === shared.hash ||
      (!!accepted && compareVersions(accepted, shared) > 0)
    const [best] = votes.values
      .filter(inPlay)
      .sort((a, b) => compareAccepted(b.accepted, a.accepted))
    if (!best?.accepted) return null

    const { hash, ballot } = best.accepted
    // Any intact copy will do, or a quick replica that damages its own would spoil every round.
    const head = votes.values.map(({ payload }) => headIn({ ...best, payload })).find(Boolean)
    if (head && (hash === shared?.hash || (await view.runtime.vouch.head(address, head)))) {
      const decided = votes.quorum(({ accepted }) => voteKey(accepted) === voteKey(best.accepted))
      return { head, ballot, decided }
    }
    votes = votes.filter((vote) => vote !== best)
  }
  return undefined
}

function outbid(view: View, attempt: Attempt, promises: Answers<number>): void {
  attempt.ballot = Math.max(attempt.ballot, highestPromise(view, promises))
}

/** The highest promise that is near enough to the clock, or that a majority bears out. */
export function highestPromise(view: View, promises: Answers<number>): number {
  const bound = view.runtime.now() + MAX_BALLOT_LEAD
  const credible = (ballot: number): boolean =>
    ballot <= bound || promises.confirmed((other) => other >= ballot)
  return Math.max(0, ...promises.values.filter(credible))
}

/** The head in a vote, if it is the one that the vote describes. */
export function headIn({ accepted, payload }: Vote): Head | null {
  if (!accepted || !payload) return null
  try {
    const head = readHead(payload)
    return head.hash === accepted.hash && compareVersions(head, accepted) === 0 ? head : null
  } catch {
    return null
  }
}

/** Votes with the same key are for the same value at the same ballot. */
export function voteKey(accepted: Accepted | null): string {
  if (!accepted) return 'none'
  return `${accepted.hash} ${accepted.generation} ${accepted.n} ${accepted.ballot}`
}

export function acceptedOf({ head: { generation, n, hash }, ballot }: Decision): Accepted {
  return { generation, n, hash, ballot }
}

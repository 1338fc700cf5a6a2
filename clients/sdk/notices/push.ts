import type { Refusal } from '#shared/api/route'
import { inGroups, zip } from '#shared/collections'
import type { Person } from '#shared/directory/entry'
import { hasCode, isTransient, type RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import { nameOf } from '#shared/names'
import { tampering } from '../heads.ts'
import { FRESH_FOR_MS } from '../identity/identity.ts'
import type { RingAccess } from '../peers/rings.ts'
import { isPeerFault } from '../peers/visit.ts'
import type { Session } from '../session.ts'
import { refusalError } from '../transport.ts'
import { type Failure, lossOf, refusalAt } from './failure.ts'
import { inboxOf, type NoticeMessage, sealNotice } from './format.ts'

const BYTES_PER_PUSH = 4 * limits.batchBytes

/** What became of some recipients, for good. */
export interface Pushed {
  reached: string[]
  failures: Failure[]
}

/** An inbox that is out of reach does not keep the notice from the others: its error comes last. */
export async function* pushNotice(
  session: Session,
  kind: string,
  message: NoticeMessage,
  accounts: readonly string[],
): AsyncGenerator<Pushed> {
  let delay: RingpostError | undefined
  for (const [ring, own] of await session.rings.sort(accounts)) {
    for (const group of inGroups(own, { count: limits.headsPerRead })) {
      const { error, ...pushed } = await pushGroup(session, ring, kind, message, group)
      delay = error ?? delay
      yield pushed
      if (hasCode(error, 'unreachable', 'rate_limited', 'peer_unavailable')) break
    }
  }
  if (delay) throw delay
}

/** `error` is why some of them have to be tried again. */
async function pushGroup(
  session: Session,
  ring: RingAccess,
  kind: string,
  message: NoticeMessage,
  accounts: string[],
): Promise<Pushed & { error?: RingpostError }> {
  const result: Pushed & { error?: RingpostError } = { reached: [], failures: [] }
  const settle = (account: string, error: RingpostError | null): void => {
    if (!error) result.reached.push(account)
    else if (error.transient) result.error = error
    else result.failures.push(failureOf(account, error))
  }
  try {
    const people = await reachable(session, ring, accounts, result.failures)
    for await (const [{ account }, refusal] of pushTo(session, ring, kind, message, people)) {
      settle(account, refusal && refusalError(refusal))
    }
  } catch (error) {
    if (!isTransient(error) && (ring === session || !isPeerFault(error))) throw error
    const settled = [...result.reached, ...result.failures.map(({ account }) => account)]
    for (const account of accounts) if (!settled.includes(account)) settle(account, error)
  }
  return result
}

/** Looked up again, because an upload or a wait in the outbox may have outlasted the view. */
async function reachable(
  session: Session,
  ring: RingAccess,
  accounts: string[],
  failures: Failure[],
): Promise<Person[]> {
  const { directory, identity } = session
  const riders = ring === session ? [identity.account] : []
  const entries = await ring.directory.lookup([...accounts, ...riders].map(nameOf), {
    maxAge: FRESH_FOR_MS,
  })
  await identity.refresh(directory)
  return zip(accounts, entries.slice(0, accounts.length)).flatMap(([account, entry]) => {
    const loss = lossOf(account, entry)
    if (!loss && !entry?.suspended) return entry as Person
    failures.push(loss ?? { address: nameOf(account), cause: 'suspended', account })
    return []
  })
}

async function* pushTo(
  session: Session,
  ring: RingAccess,
  kind: string,
  message: NoticeMessage,
  people: Person[],
): AsyncGenerator<[Person, Refusal | null]> {
  const batches = await Promise.all(
    people.map((it) => sealNotice(session, kind, message, it, ring)),
  )
  const weigh = ([, batch]: [Person, Uint8Array]): number => batch.length
  for (const group of inGroups(zip(people, batches), { weight: BYTES_PER_PUSH, weigh })) {
    const pushes = group.map(([{ account }, batch]) => ({ queue: inboxOf(account), batch }))
    const { refusals } = await ring.connection.call('queues/push', { pushes })
    if (refusals.length !== group.length) throw tampering('The edge left out some answers')
    for (const [[person], refusal] of zip(group, refusals)) yield [person, refusal]
  }
}

function failureOf(account: string, error: RingpostError): Failure {
  const address = nameOf(account)
  if (error.code === 'unknown_name') return { address, cause: 'deleted', account }
  return { ...refusalAt(address, error), account }
}

import type { Refusal } from '#shared/api/route'
import { inGroups, zip } from '#shared/collections'
import type { Person } from '#shared/directory/entry'
import { hasCode, isTransient, type RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import { nameOf } from '#shared/names'
import { FRESH_FOR_MS } from '../identity/identity.ts'
import type { Session } from '../session.ts'
import { refusalError } from '../transport.ts'
import { type Failure, lossOf } from './failure.ts'
import { inboxOf, type Message, sealNotice } from './format.ts'

const BYTES_PER_PUSH = 4 * limits.batchBytes
const MAX_DETAIL_LENGTH = 200

/** What became of some recipients, for good. */
export interface Pushed {
  reached: string[]
  failures: Failure[]
}

/** An inbox that is out of reach does not keep the notice from the others: its error comes last. */
export async function* pushNotice(
  session: Session,
  kind: string,
  message: Message,
  accounts: readonly string[],
): AsyncGenerator<Pushed> {
  let delay: RingpostError | undefined
  for (const group of inGroups(accounts, { count: limits.headsPerRead })) {
    const pushed: Pushed = { reached: [], failures: [] }
    try {
      const people = await reachable(session, group, pushed.failures)
      for await (const [{ account, name }, refusal] of pushTo(session, kind, message, people)) {
        const error = refusal && refusalError(refusal)
        if (!error) pushed.reached.push(account)
        else if (error.transient) delay = error
        else pushed.failures.push({ address: name, account, ...causeOf(error) })
      }
    } catch (error) {
      if (!isTransient(error)) throw error
      delay = error
    }
    yield pushed
    if (hasCode(delay, 'unreachable', 'rate_limited')) break
  }
  if (delay) throw delay
}

/** Looked up again, because an upload or a wait in the outbox may have outlasted the view. */
async function reachable(
  { directory, identity }: Session,
  accounts: string[],
  failures: Failure[],
): Promise<Person[]> {
  const names = [identity.account, ...accounts].map(nameOf)
  const [, ...entries] = await directory.lookup(names, { maxAge: FRESH_FOR_MS })
  await identity.refresh(directory)
  return zip(accounts, entries).flatMap(([account, entry]) => {
    const loss = lossOf(account, entry)
    if (!loss && !entry?.suspended) return entry as Person
    failures.push(loss ?? { address: nameOf(account), cause: 'suspended', account })
    return []
  })
}

async function* pushTo(
  session: Session,
  kind: string,
  message: Message,
  people: Person[],
): AsyncGenerator<[Person, Refusal | null]> {
  const batches = await Promise.all(people.map((it) => sealNotice(session, kind, message, it)))
  const weigh = ([, batch]: [Person, Uint8Array]): number => batch.length
  for (const group of inGroups(zip(people, batches), { weight: BYTES_PER_PUSH, weigh })) {
    const pushes = group.map(([{ account }, batch]) => ({ queue: inboxOf(account), batch }))
    const { refusals } = await session.connection.call('queues/push', { pushes })
    for (const [[person], refusal] of zip(group, refusals)) yield [person, refusal]
  }
}

function causeOf({ code, message }: RingpostError): Pick<Failure, 'cause' | 'detail'> {
  if (code === 'unknown_name') return { cause: 'deleted' }
  return { cause: 'refused', detail: message.slice(0, MAX_DETAIL_LENGTH) }
}

import type { Caller as Rank } from '#shared/api/route'
import type { Author } from '#shared/author'
import type { Person } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'
import type { Grant } from '#shared/grant'

/** Who signed a request. A guest's `person` is the giver of its grant. */
export type Caller =
  | { type: 'anyone' }
  | { type: 'key' | 'authority'; key: string }
  | { type: 'recovery'; key: string; person: Person }
  | { type: 'member'; key: string; person: Person }
  | { type: 'visitor'; key: string; account: string }
  | { type: 'guest'; key: string; person: Person; grant: Grant }

const ranks: Rank[] = ['anyone', 'key', 'recovery', 'visitor', 'guest', 'member', 'admin']

export function checkRank({ type }: Caller, required: Rank): void {
  if (ranks.indexOf(type === 'authority' ? 'admin' : type) >= ranks.indexOf(required)) return
  if (type === 'key') {
    throw new RingpostError(
      'unauthenticated',
      'The signing key belongs to nobody in this organisation',
    )
  }
  const needed =
    required === 'admin' ? "the authority's key, which is in the admin's home" : "a member's device"
  throw new RingpostError('forbidden', `This needs ${needed}`)
}

export function accountOfCaller(caller: Caller): string | undefined {
  return caller.type === 'member' ? caller.person.account : undefined
}

/** For what a member of a peer may do too: sign a notice, and take one. */
export function correspondentOf(caller: Caller): string | undefined {
  return caller.type === 'visitor' ? caller.account : accountOfCaller(caller)
}

export function checkIsAccount(caller: Caller, account: string, what: string): void {
  if (accountOfCaller(caller) !== account) {
    throw new RingpostError('forbidden', `Only ${account} may ${what}`)
  }
}

/** Nobody may hand in what another key signed, so that each write is its signer's present wish. */
export function checkIsAuthor(caller: Caller, by: Author, what: string): void {
  const sameKey = caller.type !== 'anyone' && caller.key === by.key
  if (
    !sameKey ||
    by.account !== correspondentOf(caller) ||
    !by.grant !== (caller.type !== 'guest')
  ) {
    throw new RingpostError('forbidden', `The ${what} and the request have different signers`)
  }
}

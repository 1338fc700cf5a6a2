import type { Author } from '#shared/author'
import type { Person } from '#shared/directory/entry'
import { RingpostError } from '#shared/errors'

/** Who signed a request. */
export type Caller =
  | { type: 'anyone' }
  | { type: 'key'; key: string }
  | { type: 'authority'; key: string }
  | { type: 'member'; key: string; person: Person }

export function accountOfCaller(caller: Caller): string | undefined {
  return caller.type === 'member' ? caller.person.account : undefined
}

export function checkIsAccount(caller: Caller, account: string, what: string): void {
  if (accountOfCaller(caller) !== account) {
    throw new RingpostError('forbidden', `Only ${account} may ${what}`)
  }
}

/** Nobody may hand in what another key signed, so that each write is its signer's present wish. */
export function checkIsAuthor(caller: Caller, by: Author, what: string): void {
  const sameKey = caller.type !== 'anyone' && caller.key === by.key
  if (!sameKey || by.account !== accountOfCaller(caller)) {
    throw new RingpostError('forbidden', `The ${what} and the request have different signers`)
  }
}

import type { Author } from '#shared/author'
import { readGrant } from '#shared/grant'
import { nameOf } from '#shared/names'

/** Who wrote something. */
export interface Sender {
  /** The verified name of whoever signed it, or for a guest, of whoever gave the grant. */
  sender: string
  /** The id of the grant, if a guest signed it. */
  guest?: string
}

/** For an author that has been verified. */
export function senderOf({ account = '', grant: signed }: Author): Sender {
  const grant = signed && readGrant(signed)
  return grant
    ? { sender: nameOf(grant.by.account ?? ''), guest: grant.id }
    : { sender: nameOf(account) }
}

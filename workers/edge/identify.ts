/** Whose key signed a request. */

import type { Author } from '#shared/author'
import { type Entry, hasDevice, type Person } from '#shared/directory/entry'
import { peerOf } from '#shared/directory/peers'
import { hasCode, RingpostError } from '#shared/errors'
import { type Grant, revocationOf } from '#shared/grant'
import { addressOf } from '#shared/head'
import { SECOND } from '#shared/limits'
import { nameOf } from '#shared/names'
import { Recent } from '#shared/recent'
import type { Services } from '../platform/services.ts'
import { readHeads } from '../quorum/heads.ts'
import type { Caller } from './caller.ts'
import { isActiveAt } from './visitors.ts'

/** How long the edge believes a directory entry, and so how long a removed device lingers. */
export const ENTRY_MAX_AGE_MS = 30 * SECOND

/** When each grant was last found not to be revoked. */
const standingGrants = new Recent<string, number>(4096)

export interface Identifying {
  services: Services
  /** How old an answer may be. */
  maxAge: number
}

export async function identify(by: Author, context: Identifying): Promise<Caller> {
  const { account, key } = by
  // Rate limits go by the account that a request names, so a guest must not name one.
  if (by.grant && account)
    throw new RingpostError('unauthenticated', "A guest can't sign in the name of an account")
  if (by.grant) return identifyGuest(by, context)
  if (!account) return { type: key === context.services.authority ? 'authority' : 'key', key }
  try {
    const person = await activePerson(by, account, context)
    return { type: person.recovery.key === key ? 'recovery' : 'member', key, person }
  } catch (error) {
    if (!hasCode(error, 'unauthenticated')) throw error
    const { services, maxAge } = context
    const peer = await peerOf(services.directory, account, maxAge)
    if (peer && (await isActiveAt(peer, account, key, maxAge)))
      return { type: 'visitor', key, account }
    throw error
  }
}

export function forgetGrant(giver: string, id: string): void {
  standingGrants.delete(`${giver} ${id}`)
}

async function activePerson(
  { key, version = 0 }: Author,
  account: string,
  context: Identifying,
): Promise<Person> {
  const { directory } = context.services
  const lookup = async (maxAge: number): Promise<Entry | null> =>
    (await directory.lookup([nameOf(account)], { maxAge, allowStale: true }))[0] ?? null
  const isTheirs = (it: Entry | null): it is Person =>
    (it?.type === 'person' && it.account === account && it.recovery.key === key) ||
    hasDevice(it, account, key)

  let entry = await lookup(context.maxAge)
  if (!isTheirs(entry) || entry.suspended || entry.version < version) {
    entry = entry && (await lookup(0))
  }
  if (!isTheirs(entry)) {
    throw new RingpostError(
      'unauthenticated',
      `The signing key is not a device of ${nameOf(account)}`,
    )
  }
  if (entry.suspended) throw new RingpostError('forbidden', `${entry.name} is suspended`)
  return entry
}

/** A grant ends with the device that gave it. */
async function identifyGuest(by: Author, context: Identifying): Promise<Caller> {
  const { services } = context
  const { grant, person: then } = await services.directory.guest(by).catch((cause: unknown) => {
    if (!hasCode(cause, 'bad_signature', 'malformed')) throw cause
    throw new RingpostError('unauthenticated', `The grant is not valid: ${cause.message}`, {
      cause,
    })
  })
  if (grant.expires <= Date.now())
    throw new RingpostError('unauthenticated', 'The grant has expired')
  const person = await activePerson(grant.by, then.account, context)
  if (await isRevoked(grant, context))
    throw new RingpostError('unauthenticated', 'The grant has been revoked')
  return { type: 'guest', key: by.key, person, grant }
}

async function isRevoked(
  grant: Grant,
  { services: { ring, authority }, maxAge }: Identifying,
): Promise<boolean> {
  const key = `${grant.by.account} ${grant.id}`
  const askedAt = Date.now()
  if ((standingGrants.get(key) ?? 0) > askedAt - maxAge) return false
  const address = addressOf(authority, revocationOf(grant))
  const [result] = await ring.run((view) => readHeads(view, [{ address }]))
  if (!result?.head) standingGrants.set(key, askedAt)
  return !!result?.head
}

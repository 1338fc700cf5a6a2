import { only } from '#shared/collections'
import { hasDevice, type Person } from '#shared/directory/entry'
import { isNewHolder, type Pin } from '../contacts/contact-log.ts'
import { FRESH_FOR_MS } from '../identity/identity.ts'
import type { RingAccess } from '../peers/rings.ts'
import type { Caution } from './format.ts'

/** What has changed about the signer of a notice, since it signed or since it was pinned. */
export async function cautionsAbout(
  { directory }: RingAccess,
  pins: ReadonlyMap<string, Pin>,
  author: Person,
  key: string,
): Promise<Caution[]> {
  const now = only(await directory.lookup([author.name], { maxAge: FRESH_FOR_MS }))
  const cautions: Caution[] = []
  // A former holder's mail that is taken late is not from a new one.
  const superseded = now !== null && now.account !== author.account && !isNewHolder(pins, now)
  if (isNewHolder(pins, author) && !superseded) cautions.push('new-holder')
  if (!hasDevice(now, author.account, key)) cautions.push('removed-device')
  return cautions
}

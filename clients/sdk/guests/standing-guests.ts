import { inGroups, zip } from '#shared/collections'
import { hasDevice, type Person } from '#shared/directory/entry'
import { hasCode, isUnreadable } from '#shared/errors'
import { covers, type Grant, readGrant, revocationOf } from '#shared/grant'
import { hashSync } from '#shared/hash'
import type { Locator } from '#shared/head'
import { limits } from '#shared/limits'
import type { Session } from '../session.ts'
import type { GuestKeys } from './guest.ts'

export interface StandingGuest extends GuestKeys {
  id: string
  giver: string
}

/** Those of `candidates` who may still have a share's key. `people` are all who have access to it. */
export async function standingGuests(
  session: Session,
  share: Locator,
  people: Person[],
  candidates: GuestKeys[],
): Promise<StandingGuest[]> {
  // The edge's time alone won't do, since it could keep that from passing.
  const now = Math.max(Date.now(), session.connection.now())
  const valid = new Map<string, { keys: GuestKeys; grant: Grant }>()
  for (const keys of candidates) {
    const grant = await verified(session, keys)
    const giver = people.find(({ account }) => account === grant?.by.account)
    if (!grant || !giver || !hasDevice(giver, giver.account, grant.by.key)) continue
    const covered = covers(grant, share, 'read') || covers(grant, share, 'write')
    if (covered && grant.expires > now) valid.set(grant.id, { keys, grant })
  }

  const standing: StandingGuest[] = []
  for (const group of inGroups(valid.values(), { count: limits.headsPerRead })) {
    const readings = await session.heads.read(group.map(({ grant }) => revocationOf(grant)))
    for (const [{ keys, grant }, { head }] of zip(group, readings)) {
      // Remembered, so that the edge can't take a revocation back.
      if (head && head !== 'unchanged') await session.heads.remember(head)
      else
        standing.push({
          grant: keys.grant,
          sealKey: keys.sealKey,
          id: grant.id,
          giver: grant.by.account ?? '',
        })
    }
  }
  return standing
}

async function verified(
  { directory }: Session,
  { grant: signed, sealKey }: GuestKeys,
): Promise<Grant | null> {
  try {
    const { grant } = await directory.guest({ key: readGrant(signed).key, grant: signed })
    return grant.sealKeyHash === hashSync(sealKey) ? grant : null
  } catch (error) {
    // Any member can put one in a roster, and must not keep the key from being changed.
    if (isUnreadable(error) || hasCode(error, 'unsupported_format')) return null
    throw error
  }
}

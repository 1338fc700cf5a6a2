/** Finding a space's log takes its key, and so the ring. A device notes the place, for outages. */
import * as v from 'valibot'
import { isTransient } from '#shared/errors'
import { Locator } from '#shared/head'
import { saveOrWarn } from '../log/saving.ts'
import type { Session } from '../session.ts'
import type { Share } from '../shares/share.ts'

const PREFIX = 'cache/space-logs/'

const Known = v.object({ space: v.string(), share: Locator, locator: Locator })

type Place = { locator: Locator; access: Share }

/** What `find` gives, or in an outage what it last gave. A refusal is never passed over. */
export async function placeOfLog(
  session: Session,
  space: string,
  log: string,
  find: () => Promise<Place>,
): Promise<Place> {
  if (!session.hasAccount) return find()
  const { vault, shares, identity } = session
  const key = PREFIX + identity.hiddenName(`sdk/space-log/${space}/${log}`)
  const known = await vault.get(key, Known)
  try {
    const { locator, access } = await find()
    if (known?.locator.label !== locator.label) {
      const note = { space, share: access.locator, locator }
      await saveOrWarn(session, locator, () => vault.set(key, note))
    }
    return { locator, access }
  } catch (error) {
    if (!known || !isTransient(error)) throw error
    return { locator: known.locator, access: shares.at(known.share) }
  }
}

/** As `Spaces.shared`. With `orCached`, an outage gives those in which this device has read a log. */
export async function sharedSpaces(
  { vault, shares }: Session,
  prefix: string,
  orCached: boolean,
): Promise<string[]> {
  // Read first, so that a space which is made meanwhile is not forgotten.
  const known = new Map<string, string>()
  for (const key of await vault.keys(PREFIX)) {
    const space = (await vault.get(key, Known))?.space
    if (space?.split('/')[1]?.startsWith(prefix.toLowerCase())) known.set(key, space)
  }
  try {
    const names = await shares.shared('space', prefix)
    for (const [key, space] of known) if (!names.includes(space)) await vault.delete(key)
    return names
  } catch (error) {
    // An empty list would look as if all had been deleted.
    if (!orCached || known.size === 0 || !isTransient(error)) throw error
    return [...new Set(known.values())].sort()
  }
}

/**
 * A restore can bring back a removed device. If the account's entry has changed before anyone puts
 * the removal back, the two no longer fit together, so the edge itself keeps the device out.
 */
import type { Change } from '#shared/directory/change'
import type { Entry } from '#shared/directory/entry'
import { isTransient, RingpostError } from '#shared/errors'
import { labelledHash } from '#shared/hash'
import { Recent } from '#shared/recent'
import type { Services } from '../platform/services.ts'
import { addMark, listMarks } from '../quorum/listing.ts'
import type { Caller } from './caller.ts'

/** When each account's device was last found not to be barred. */
const cleared = new Recent<string, number>(10_000)

/** Only a key that could remove the device today is believed to have removed it then. */
export async function barRemovedDevices(
  current: Entry | null,
  lost: Change[],
  { ring, relays, authority }: Services,
): Promise<void> {
  if (current?.type !== 'person') return
  const devices = new Set(current.devices.map(({ key }) => key))
  const set = barredSet(authority, current.account)
  const { names: barred } = await ring.run((view) => listMarks(view, set, '', ''))
  for (const key of barred) devices.delete(key)
  for (const { by, action } of lost) {
    if (!devices.has(by.key) && by.key !== current.recovery.key) continue
    if (action.type === 'add-device') devices.add(action.device.key)
    if (action.type !== 'rotate') continue
    if (action.add) devices.add(action.add.key)
    for (const key of action.remove) devices.delete(key)
  }
  for (const { key } of current.devices.filter((device) => !devices.has(device.key))) {
    await ring.run((view) => addMark(view, set, key))
    cleared.delete(`${current.account} ${key}`)
  }
  await relays.expel(current.account, [...devices])
}

/** It costs nothing in a ring that has never been restored. A grant ends with its device. */
export async function checkNotBarred(
  caller: Caller,
  { ring, authority }: Services,
  maxAge: number,
): Promise<void> {
  if (!ring.knownMap?.restore || (caller.type !== 'member' && caller.type !== 'guest')) return
  const { account, name } = caller.person
  const key = caller.type === 'guest' ? caller.grant.by.key : caller.key
  const askedAt = Date.now()
  if ((cleared.get(`${account} ${key}`) ?? 0) > askedAt - maxAge) return
  const listing = await ring
    .run((view) => listMarks(view, barredSet(authority, account), '', ''))
    .catch((error: unknown) => {
      // As with a directory entry, an old answer will do while there is no majority.
      if (!isTransient(error) || !cleared.get(`${account} ${key}`)) throw error
    })
  if (listing?.names.includes(key)) {
    cleared.delete(`${account} ${key}`)
    throw new RingpostError('unauthenticated', `The signing key was removed from ${name}`)
  }
  if (listing) cleared.set(`${account} ${key}`, askedAt)
}

function barredSet(authority: string, account: string): string {
  return labelledHash('barred', authority, account)
}

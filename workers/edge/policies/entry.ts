import * as v from 'valibot'
import { only } from '#shared/collections'
import { entryLocator, readChange, readInvite } from '#shared/directory/change'
import { membersAddedBy } from '#shared/directory/closure'
import type { Entry } from '#shared/directory/entry'
import { checkInvite } from '#shared/directory/rules'
import { RingpostError } from '#shared/errors'
import type { Head, Locator } from '#shared/head'
import { limits } from '#shared/limits'
import { accountOf, Name } from '#shared/names'
import { checkIsAuthor } from '../caller.ts'
import type { Call } from '../handler.ts'
import { Mentions } from '../mentions.ts'
import { forgetDefaultQuota } from '../quotas.ts'
import { storeExtension } from './extension.ts'
import type { Policy } from './policy.ts'

export const entryPolicy: Policy = {
  checkReader: checkLocator,
  checkWriter: checkLocator,

  async admit(succession, { authority, caller, directory, ring }) {
    const { current, next, frames } = succession
    const [frame, ...others] = frames
    if (!frame || others.length > 0) {
      throw new RingpostError('malformed', 'Each version of an entry adds exactly one change')
    }
    const change = readChange(frame)
    checkIsAuthor(caller, change.by, 'change')
    await directory.checkProposal(next.owner, current, change)

    // Readers have only the change's own word for its time.
    const now = ring.runtime.now()
    if (change.action.type === 'claim' && now > readInvite(change.action.invite).expires) {
      throw new RingpostError('invite_expired', 'The invite has expired. Ask for a new one')
    }
    if (Math.abs(change.time - now) > limits.clockSkewMs) {
      throw new RingpostError('clock_skew', "The change's time is too far from the edge's clock")
    }
    await new Mentions(succession.view, authority).byGroup(
      next.owner,
      membersAddedBy(change.action),
    )
    // An entry's history outlives its generations, so it is held in a name that no account has.
    await storeExtension(succession, { holder: accountOf(next.owner, 0) })
  },

  /** Other isolates catch up within half a minute. This one need not wait. */
  async written(head, { directory, shares, relays }) {
    const entry = await directory.learn(head)
    if (entry.type === 'group' || entry.type === 'deleted') shares.forgetRights()
    forgetDefaultQuota(entry.name)
    const lostDevices = entry.type === 'person' && (entry.suspended || entry.userKeys.length > 1)
    if (!lostDevices && entry.type !== 'deleted') return
    const devices = entry.type === 'person' && !entry.suspended ? entry.devices : []
    await relays.expel(
      entry.account,
      devices.map(({ key }) => key),
    )
  },
}

/** Losing a write shows the entry, so a key with no account must prove its business first. */
export async function checkEnrolment(
  head: Head,
  frame: Uint8Array,
  { directory, authority }: Call,
): Promise<void> {
  await checkLocator(head)
  const { action } = readChange(frame)
  const current = async (name: string): Promise<Entry | null> =>
    only(await directory.lookup([name], { maxAge: 0 }))
  if (action.type === 'claim') {
    await checkInvite(head.owner, action.invite, head.by.key, { authority, cited: current })
    return
  }
  const entry = await current(head.owner)
  if (entry?.type !== 'person' || entry.recovery.key !== head.by.key) {
    throw new RingpostError(
      'forbidden',
      'Without an account, a change needs an invite or the phrase',
    )
  }
}

async function checkLocator({ owner, label }: Locator): Promise<void> {
  if (!v.is(Name, owner) || label !== entryLocator(owner).label) {
    throw new RingpostError('malformed', 'An entry is owned by a name, under the label "entry"')
  }
}

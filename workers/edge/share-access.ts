import { RingpostError } from '#shared/errors'
import { covers, operations, type Right } from '#shared/grant'
import type { Locator } from '#shared/head'
import { nameOf } from '#shared/names'
import { NO_QUOTA } from '#shared/quota'
import { noSuchShare, readShareLabel, type SharePolicy } from '#shared/share'
import { shareUsageKey } from '../protocol/item.ts'
import { checkIsAccount } from './caller.ts'
import type { Call } from './handler.ts'
import type { Payer } from './quotas.ts'

/** The policy of the live share that `locator` lies under, if the caller has one of `rights`. */
export async function openShare(
  locator: Locator,
  rights: Right[],
  call: Call,
): Promise<SharePolicy> {
  const label = readShareLabel(locator)
  if (!label)
    throw new RingpostError('malformed', `${locator.label} is not a queue, topic or space`)
  const { share, kind, id } = label
  const { caller, shares } = call
  const account = caller.type === 'member' || caller.type === 'guest' ? caller.person.account : ''
  const usable = rights.filter(
    (right) => caller.type !== 'guest' || covers(caller.grant, share, right),
  )
  let exists = false
  // A cached answer may be what stands in the way, so a refusal is always checked afresh.
  for (const fresh of usable.length > 0 ? [false, true] : []) {
    const known = await shares.read(share, fresh)
    const { policy } = known
    exists = !!policy && !policy.deleted && (id ?? policy.id) === policy.id
    if (!policy || !exists) continue
    for (const right of usable)
      if (await shares.allows(share.owner, known, account, right, fresh)) return policy
  }
  if (!exists && usable.length > 0) throw noSuchShare(share)
  const who =
    caller.type === 'member'
      ? caller.person.name
      : `This ${caller.type === 'guest' ? 'guest' : 'key'}`
  const wanted = rights.map((right) => operations[kind][right]).join(' or ')
  throw new RingpostError('forbidden', `${who} has no right to ${wanted} in the ${titleOf(share)}`)
}

/** The last policy of the caller's own share that `locator` names, if it has been deleted. */
export async function deletedShare(locator: Locator, call: Call): Promise<SharePolicy | null> {
  checkIsAccount(call.caller, locator.owner, 'purge that')
  const label = readShareLabel(locator)
  const policy = label && (await call.shares.read(label.share, true)).policy
  return policy?.deleted && policy.id === label?.id ? policy : null
}

export function sharePayer(locator: Locator, { id, quota = NO_QUOTA }: SharePolicy): Payer {
  return { id: shareUsageKey(locator.owner, id), title: `The ${titleOf(locator)}`, quota }
}

function titleOf({ owner, label }: Locator): string {
  return `${label.split('/', 2).join(' ')} of ${nameOf(owner)}`
}

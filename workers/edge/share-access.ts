import { RingpostError } from '#shared/errors'
import type { Locator } from '#shared/head'
import { nameOf } from '#shared/names'
import { noSuchShare, readShareLabel, type SharePolicy } from '#shared/share'
import type { Right } from '../trust/shares.ts'
import { accountOfCaller } from './caller.ts'
import type { Call } from './handler.ts'

const verbs = {
  queue: { read: 'pop from', write: 'push to' },
  topic: { read: 'subscribe to', write: 'publish to' },
  space: { read: 'read', write: 'write to' },
}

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
  const account = accountOfCaller(call.caller) ?? ''
  let exists = false
  // A cached answer may be what stands in the way, so a refusal is always checked afresh.
  for (const fresh of [false, true]) {
    const known = await call.shares.read(share, fresh)
    const { policy } = known
    exists = !!policy && !policy.deleted && (id ?? policy.id) === policy.id
    if (!policy || !exists) continue
    for (const right of rights) {
      if (await call.shares.allows(share.owner, known, account, right, fresh)) return policy
    }
  }
  if (!exists) throw noSuchShare(share)
  const verb = rights.length === 1 ? verbs[kind][rights[0] as Right] : 'use'
  const what = `${share.label.replace('/', ' ')} of ${nameOf(share.owner)}`
  throw new RingpostError(
    'forbidden',
    `${nameOf(account) || 'That key'} may not ${verb} the ${what}`,
  )
}

import { isPointer } from '#shared/channel'
import { RingpostError } from '#shared/errors'
import { kindOf, type Locator } from '#shared/head'
import { readShareLabel } from '#shared/share'
import { channelPolicy } from './channel.ts'
import { entryPolicy } from './entry.ts'
import { ownLogPolicy, sharedLogPolicy } from './log.ts'
import type { Policy } from './policy.ts'
import { revocationPolicy } from './revocation.ts'
import { sharePolicy } from './share.ts'

const ownPolicies = new Map([
  ['entry', entryPolicy],
  ['log', ownLogPolicy],
  ['revoked', revocationPolicy],
])
/** For what lies inside a space. */
const partPolicies = new Map([['log', sharedLogPolicy]])

export function policyFor(locator: Locator): Policy {
  const label = readShareLabel(locator)
  if (label && !label.id) return sharePolicy
  if (isPointer(locator)) return channelPolicy
  const policy = label ? partPolicies.get(label.part ?? '') : ownPolicies.get(kindOf(locator))
  if (policy) return policy
  throw new RingpostError('malformed', `${locator.label} is not the label of any kind of head`)
}

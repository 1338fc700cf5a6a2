import { RingpostError } from '#shared/errors'
import { kindOf, type Locator } from '#shared/head'
import { entryPolicy } from './entry.ts'
import { logPolicy } from './log.ts'
import type { Policy } from './policy.ts'

const policies = new Map<string, Policy>([
  ['entry', entryPolicy],
  ['log', logPolicy],
])

export function policyFor(locator: Locator): Policy {
  const policy = policies.get(kindOf(locator))
  if (policy) return policy
  throw new RingpostError('malformed', `There is no kind of head called ${kindOf(locator)}`)
}

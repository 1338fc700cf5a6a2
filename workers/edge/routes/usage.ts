import type { Usage } from '#shared/api/usage'
import { only } from '#shared/collections'
import { registryOf } from '#shared/directory/change'
import { isAmong } from '#shared/directory/closure'
import { RingpostError } from '#shared/errors'
import { readGrant } from '#shared/grant'
import type { Locator } from '#shared/head'
import { nameOf } from '#shared/names'
import { queueDepth } from '../../quorum/queues.ts'
import { usageOf } from '../../quorum/usage.ts'
import { accountOfCaller, checkIsAccount } from '../caller.ts'
import type { Call, HandlersUnder } from '../handler.ts'
import { laneOf } from '../queue-access.ts'
import { accountPayer, type Payer } from '../quotas.ts'
import { openShare, sharePayer } from '../share-access.ts'

export const usageHandlers: HandlersUnder<'usage'> = {
  async 'usage/read'(request, call) {
    if ('share' in request) return shareUsage(request.share, call)
    const { id, quota } =
      'grant' in request
        ? await grantPayer(request.grant, call)
        : await memberPayer(request.account, call)
    return { bytes: only(await call.ring.run((view) => usageOf(view, [id]))), quota }
  },
}

async function shareUsage(share: Locator, call: Call): Promise<Usage> {
  const policy = await openShare(share, ['read', 'write'], call)
  const { queue } = policy
  const { id, quota } = sharePayer(share, policy)
  if (!queue) return { bytes: only(await call.ring.run((view) => usageOf(view, [id]))), quota }
  const lane = laneOf(call.authority, { ...share, label: `${share.label}/${policy.id}` }, '', queue)
  const { bytes } = await call.ring.run((view) =>
    queueDepth(view, { ...lane, upTo: Number.MAX_SAFE_INTEGER, pooled: true }),
  )
  return { bytes, quota }
}

async function grantPayer(
  signed: Uint8Array,
  { caller, directory }: Call,
): Promise<Omit<Payer, 'title'>> {
  const { grant, person } = await directory.guest({ key: readGrant(signed).key, grant: signed })
  if (caller.type !== 'guest' || caller.key !== grant.key)
    checkIsAccount(caller, person.account, "see that grant's usage")
  return grant
}

/** An account's usage is for itself, the owners of its domain, and the admin. */
async function memberPayer(account: string, call: Call): Promise<Payer> {
  const { caller, directory } = call
  const asker = accountOfCaller(caller) ?? ''
  const [entry, registry] = await directory.lookup([nameOf(account), registryOf(account)], {
    maxAge: 0,
  })
  const owners = registry?.type === 'group' ? [registry.account] : []
  if (
    caller.type !== 'authority' &&
    asker !== account &&
    !(await isAmong(directory, asker, owners, { maxAge: 0 }))
  ) {
    throw new RingpostError(
      'forbidden',
      `Only ${nameOf(account)} and the domain's owners may see that usage`,
    )
  }
  if (entry?.type === 'person' && entry.account === account) return accountPayer(entry, call)
  throw new RingpostError('unknown_name', `There is nobody called ${nameOf(account)}`)
}

/** How the owner of a share changes who may use it. */
import { encode } from '#shared/cbor'
import { unique } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { checkLimit } from '#shared/limits'
import { parse } from '#shared/schema'
import { SharePolicy } from '#shared/share'
import { describe } from '../heads.ts'
import type { Session } from '../session.ts'
import { contended, MAX_RACES, type ShareLog } from './share-log.ts'

export type Terms = Pick<SharePolicy, 'readers' | 'writers' | 'queue' | 'spread' | 'quota'>

/** `next` is asked again whenever another writer came first. */
export async function writePolicy(
  { identity, directory, connection }: Session,
  log: ShareLog,
  next: (last: SharePolicy | null) => SharePolicy | Promise<SharePolicy>,
): Promise<void> {
  const { locator } = log
  if (locator.owner !== identity.account)
    throw new RingpostError('forbidden', `Only its owner may change the ${describe(locator)}`)
  await Promise.all([log.read(), identity.refresh(directory)])
  for (let races = 0; races < MAX_RACES; races++) {
    const { base, lastPolicy } = log
    const revision = Math.max((lastPolicy?.revision ?? 0) + 1, Math.ceil(connection.now()))
    const policy = parse(SharePolicy, { ...(await next(lastPolicy)), revision }, 'the settings')
    checkListsFit(policy)
    if (await log.write(base, { type: 'policy', policy })) return
  }
  throw contended(locator)
}

/** Writers who are left out stay on record, so that what they wrote stays valid. */
export function withTerms(before: SharePolicy, terms: Terms): SharePolicy {
  const everListed = unique([...before.formerWriters, ...before.writers])
  const formerWriters = everListed.filter((it) => !terms.writers.includes(it))
  return { ...before, ...terms, formerWriters }
}

/** A writer's name counts from when it is added, so there is always room to remove it. */
function checkListsFit({ readers, writers, formerWriters }: SharePolicy): void {
  const { length } = encode([...readers, ...writers, ...formerWriters])
  checkLimit('accessListsBytes', length, 'The size of the lists, with every former writer')
}

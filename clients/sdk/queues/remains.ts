import { readBatch } from '#shared/batch'
import { isUnreadable } from '#shared/errors'
import type { Locator } from '#shared/head'
import { eachPage } from '../paging.ts'
import type { Session } from '../session.ts'
import type { Share } from '../shares/share.ts'
import { type Entry, unlockEntries } from './entries.ts'
import { isLarge, releaseValues } from './large-values.ts'

/** Drops the entries of a deleted queue. Only they say which blocks hold its large values. */
export async function purgeQueue(session: Session, share: Share, queue: Locator): Promise<void> {
  const { connection } = session
  const entriesIn = async (signed: Uint8Array): Promise<Entry[]> =>
    unlockEntries(session.authority, share.lastKeys, await readBatch(signed)).catch(
      (error: unknown) => {
        if (!isUnreadable(error)) throw error
        return []
      },
    )
  await eachPage(async (after) => {
    const { batches, next } = await connection.call('queues/remains', { queue, after })
    const entries = (await Promise.all(batches.map(entriesIn))).flat()
    await releaseValues(session, entries.map(({ value }) => value).filter(isLarge))
    return next
  })
  await eachPage(async (after) => (await connection.call('queues/purge', { queue, after })).next)
}

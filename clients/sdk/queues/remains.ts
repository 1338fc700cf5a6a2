import { readBatch } from '#shared/batch'
import { BEARER } from '#shared/block'
import { hasCode } from '#shared/errors'
import type { Locator } from '#shared/head'
import { eachPage } from '../paging.ts'
import type { Session } from '../session.ts'
import type { Share } from '../shares/share.ts'
import { type Entry, unlockEntries } from './entries.ts'

/** Drops the entries of a deleted queue. Only they say which blocks hold its large values. */
export async function purgeQueue(session: Session, share: Share, queue: Locator): Promise<void> {
  const { connection, store } = session
  const entriesIn = async (signed: Uint8Array): Promise<Entry[]> =>
    unlockEntries(session.authority, share.lastKeys, await readBatch(signed)).catch(
      (error: unknown) => {
        if (!hasCode(error, 'undecryptable', 'malformed', 'limit_exceeded')) throw error
        return []
      },
    )
  await eachPage(async (after) => {
    const { batches, next } = await connection.call('queues/remains', { queue, after })
    const entries = (await Promise.all(batches.map(entriesIn))).flat()
    await store.release(
      entries.flatMap(({ value }) => {
        if (value instanceof Uint8Array) return []
        const { reference, ...hold } = value
        return { references: [reference], ...hold, recipient: BEARER }
      }),
    )
    return next
  })
  await eachPage(async (after) => (await connection.call('queues/purge', { queue, after })).next)
}

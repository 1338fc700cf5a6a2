import { sum } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { checkLimit } from '#shared/limits'
import type { StoredFolder } from '../imap/index.ts'

/** Copies between folders that can't share their stored data. All are held in memory at once. */
export async function copyBytes(
  source: StoredFolder,
  uids: number[],
  target: StoredFolder,
): Promise<number[]> {
  const sizes = uids.map((uid) => source.index.entries.get(uid)?.wireSize ?? 0)
  checkLimit('messageBytes', sum(sizes), 'What is copied at once')
  const raws = await source.read(uids)
  return target.append(
    uids.map((uid) => {
      const [raw, entry] = [raws.get(uid), source.index.entries.get(uid)]
      if (!raw || !entry) throw new RingpostError('not_found', `Message ${uid} has gone`)
      return { raw, flags: [...entry.flags], received: entry.received }
    }),
  )
}

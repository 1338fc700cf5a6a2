/**
 * The second half of taking in outside mail. Notices are taken exactly once into one log, INBOX's,
 * so junk and keys wait there, unlisted, until some device has put them where they belong.
 */
import type { Ringpost } from '#sdk'
import { Folder } from '../folder.ts'
import { JUNK_ID } from '../folder-index.ts'
import { PgpKeys } from '../pgp/keys.ts'

/** Safe to repeat, and to run on two devices at once. With nothing waiting, it makes no request. */
export async function sortOutsideMail(ringpost: Ringpost, inbox: Folder): Promise<void> {
  const waiting = inbox.log.state.unsorted
  if (waiting.length === 0) return
  await new Folder(ringpost, JUNK_ID).log.appendOnce(
    waiting.flatMap(({ id, junk }) => (junk ? { id, record: { type: 'add', entry: junk } } : [])),
  )
  const keys = new PgpKeys(ringpost)
  for (const { offer } of waiting) if (offer) await keys.learn(offer)
  await inbox.log.append([{ type: 'sorted', ids: waiting.map(({ id }) => id) }])
}

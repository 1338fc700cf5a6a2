import { hasCode } from '#shared/errors'
import { uidsOf } from '../batches.ts'
import { expungeIssued, no } from '../refusal.ts'
import type { Session } from '../session.ts'
import type { StoredFolder } from '../store.ts'
import { readOnlyName } from '../wire/folder-name.ts'
import type { Scanner } from '../wire/scanner.ts'
import { formatSet, readSequenceSet } from '../wire/sequence-set.ts'

/** Opens a folder that mail is about to be put in. */
export async function openTarget(session: Session, name: string): Promise<StoredFolder> {
  const folder = await session.account.open(name).catch((error: unknown) => {
    throw hasCode(error, 'not_found') ? no('TRYCREATE', error.message) : error
  })
  if (folder.access !== 'write' && folder.access !== 'post')
    throw no('NOPERM', 'Messages cannot be added to that folder')
  return folder
}

/** Runs a COPY or a MOVE, and returns its COPYUID (RFC 4315), unless no message was named. */
export async function transfer(
  session: Session,
  args: Scanner,
  byUid: boolean,
  how: 'copy' | 'move',
): Promise<string | undefined> {
  const { view } = session
  const set = readSequenceSet(args.space())
  const name = readOnlyName(args)
  const named = uidsOf(view.resolve(set, byUid))
  const target = await openTarget(session, name)
  const uids = named.filter((uid) => view.current(uid))
  if (!byUid && uids.length < named.length) throw expungeIssued()
  if (uids.length === 0) return undefined
  const copies = await view.folder[how](uids, target)
  return `COPYUID ${target.index.uidValidity} ${formatSet(uids)} ${formatSet(copies)}`
}

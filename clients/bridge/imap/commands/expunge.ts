import { uidsOf } from '../batches.ts'
import type { View } from '../view.ts'
import { DELETED } from '../wire/flags.ts'
import { readSequenceSet } from '../wire/sequence-set.ts'
import type { Command } from './command.ts'

export const expunge: Command = {
  state: 'selected',
  async run(session, args, { byUid }): Promise<undefined> {
    const { view } = session
    const set = byUid ? readSequenceSet(args.space()) : undefined
    args.end()
    view.checkMayRemove()
    await removeDeleted(view, set && uidsOf(view.resolve(set, true)))
  },
}

/** Looks first for changes made elsewhere, where a message may have been undeleted. */
export async function removeDeleted(
  view: View,
  among = view.known.map(({ uid }) => uid),
): Promise<void> {
  await view.folder.refresh()
  const uids = among.filter((uid) => view.current(uid)?.flags.includes(DELETED))
  if (uids.length > 0) await view.folder.remove(uids)
}

import { no } from '../refusal.ts'
import type { MailStore } from '../store.ts'
import { INBOX, parentsOf, readName, readOnlyName } from '../wire/folder-name.ts'
import type { Command } from './command.ts'

export const rename: Command = {
  state: 'user',
  async run(session, args): Promise<undefined> {
    const from = readName(args.space())
    const to = readOnlyName(args)
    const { store } = session.account
    if (from === INBOX) await emptyInboxInto(store, to)
    else if (parentsOf(to).includes(from))
      throw no('CANNOT', 'A folder cannot be moved into itself')
    else await store.rename(from, to)
  },
}

/** RFC 3501 6.3.5: the inbox gives up its mail, but it stays, and so do the folders beneath it. */
async function emptyInboxInto(store: MailStore, name: string): Promise<void> {
  await store.create(name)
  const [inbox, target] = await Promise.all([store.open(INBOX), store.open(name)])
  const uids = [...inbox.index.entries.keys()]
  if (uids.length > 0) await inbox.move(uids, target)
}

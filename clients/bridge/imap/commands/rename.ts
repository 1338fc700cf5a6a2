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
    else await renameTree(store, from, to)
  },
}

/** RFC 3501 6.3.5: the inbox gives up its mail, but it stays, and so do the folders beneath it. */
async function emptyInboxInto(store: MailStore, name: string): Promise<void> {
  await store.create(name)
  const [inbox, target] = await Promise.all([store.open(INBOX), store.open(name)])
  const uids = [...inbox.index.entries.keys()]
  if (uids.length > 0) await inbox.move(uids, target)
}

async function renameTree(store: MailStore, from: string, to: string): Promise<void> {
  if (parentsOf(to).includes(from)) throw no('CANNOT', 'A folder cannot be moved into itself')
  const names = new Set((await store.list()).map(({ name }) => name))
  const below = [...names].filter((name) => parentsOf(name).includes(from))
  if (names.has(from) || below.length === 0) return store.rename(from, to)

  // `from` is only a level of the hierarchy, so each of the topmost folders in it is renamed.
  const renamed = (name: string): string => to + name.slice(from.length)
  if (names.has(to) || below.some((name) => names.has(renamed(name))))
    throw no('ALREADYEXISTS', 'There is a folder of that name already')
  for (const name of below) {
    if (!parentsOf(name).some((parent) => below.includes(parent)))
      await store.rename(name, renamed(name))
  }
}

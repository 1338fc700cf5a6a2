import { unique } from '#shared/collections'
import type { IndexEntry } from '../store.ts'
import { SEEN } from '../wire/flags.ts'
import { formatName, readName } from '../wire/folder-name.ts'
import { list } from '../wire/format.ts'
import type { Command } from './command.ts'

const ITEMS = ['MESSAGES', 'RECENT', 'UIDNEXT', 'UIDVALIDITY', 'UNSEEN', 'HIGHESTMODSEQ'] as const

export const status: Command = {
  state: 'user',
  async run(session, args): Promise<undefined> {
    const name = readName(args.space())
    const items = unique(args.space().list(() => args.oneOf(ITEMS)))
    args.end()
    const folder = await session.account.open(name)
    if (items.includes('HIGHESTMODSEQ')) session.enableCondstore()
    const { entries, uidNext, uidValidity, modSeq } = folder.index
    const firstRecent = session.account.firstRecent(folder)
    const count = (test: (entry: IndexEntry) => boolean): number =>
      [...entries.values()].filter(test).length
    const values = {
      MESSAGES: () => entries.size,
      RECENT: () => count(({ uid }) => uid >= firstRecent),
      UIDNEXT: () => uidNext,
      UIDVALIDITY: () => uidValidity,
      UNSEEN: () => count(({ flags }) => !flags.includes(SEEN)),
      HIGHESTMODSEQ: () => modSeq,
    }
    const answers = items.map((item) => `${item} ${values[item]()}`)
    session.output.line(`* STATUS ${formatName(name)} ${list(answers)}`)
  },
}

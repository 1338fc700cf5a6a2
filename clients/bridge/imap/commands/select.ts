import { View } from '../view.ts'
import { SEEN } from '../wire/flags.ts'
import { nameFrom } from '../wire/folder-name.ts'
import type { Command, Completion } from './command.ts'

export const select = opening({ readOnly: false })
export const examine = opening({ readOnly: true })

function opening({ readOnly }: { readOnly: boolean }): Command {
  return {
    state: 'user',
    async run(session, args): Promise<Completion> {
      const encoded = args.space().astring()
      const condstore = args.accept(' (CONDSTORE)')
      args.end()
      // RFC 3501 6.3.1: if it fails, no folder is selected.
      session.unselect()
      if (condstore) session.enableCondstore()
      const folder = await session.account.open(nameFrom(encoded), { fromMemory: true })
      const view = new View(session.account, folder, readOnly)
      session.select(view)
      const firstUnseen = view.known.findIndex(({ flags }) => !flags.includes(SEEN)) + 1
      session.send([
        ...view.flagResponses(),
        ...view.countResponses(),
        ...(firstUnseen > 0 ? [`* OK [UNSEEN ${firstUnseen}] The first unread message`] : []),
        `* OK [UIDVALIDITY ${view.uidValidity}] UIDs are valid`,
        `* OK [UIDNEXT ${view.folder.index.uidNext}] The next UID`,
        `* OK [HIGHESTMODSEQ ${view.modSeq}] The latest change`,
      ])
      return { code: view.readOnly ? 'READ-ONLY' : 'READ-WRITE' }
    },
  }
}

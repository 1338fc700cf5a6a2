import type { Command } from './command.ts'
import { removeDeleted } from './expunge.ts'

export const close: Command = {
  state: 'selected',
  async run(session, args): Promise<undefined> {
    args.end()
    if (session.view.mayRemove) await removeDeleted(session.view)
    session.unselect()
  },
}

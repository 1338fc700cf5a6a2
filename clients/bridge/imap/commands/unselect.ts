import type { Command } from './command.ts'

/** RFC 3691. Unlike CLOSE, it removes nothing. */
export const unselect: Command = {
  state: 'selected',
  async run(session, args): Promise<undefined> {
    args.end()
    session.unselect()
  },
}

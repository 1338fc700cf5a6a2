import type { Command } from './command.ts'

/** Every change is durable when it is acknowledged, so there is nothing to write. */
export const check: Command = {
  state: 'selected',
  async run(session, args): Promise<undefined> {
    args.end()
    await session.view.folder.refresh()
  },
}

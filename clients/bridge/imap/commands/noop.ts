import type { Command } from './command.ts'

export const noop: Command = {
  state: 'any',
  async run(session, args): Promise<undefined> {
    args.end()
    await session.refresh()
  },
}

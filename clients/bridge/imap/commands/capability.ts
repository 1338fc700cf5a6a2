import type { Command } from './command.ts'

export const capability: Command = {
  state: 'any',
  async run(session, args): Promise<undefined> {
    args.end()
    session.output.line(`* ${session.capabilities}`)
  },
}

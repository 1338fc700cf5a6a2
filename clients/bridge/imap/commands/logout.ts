import type { Command } from './command.ts'

export const logout: Command = {
  state: 'any',
  async run(session, args): Promise<undefined> {
    args.end()
    session.sayBye('Logging out')
  },
}

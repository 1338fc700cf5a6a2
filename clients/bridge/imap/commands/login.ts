import type { Command, Completion } from './command.ts'

export const login: Command = {
  state: 'guest',
  async run(session, args): Promise<Completion> {
    const [user, password] = [args.space().astring(), args.space().astring()]
    args.end()
    session.checkMayLogIn()
    await session.logIn(user, password)
    return { code: session.capabilities }
  },
}

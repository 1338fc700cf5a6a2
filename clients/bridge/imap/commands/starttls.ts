import { bad } from '../refusal.ts'
import type { Command, Completion } from './command.ts'

export const starttls: Command = {
  state: 'guest',
  async run(session, args): Promise<Completion> {
    args.end()
    if (!session.canStartTls) throw bad('STARTTLS is not available')
    return { afterwards: () => session.startTls() }
  },
}

import type { Command, Completion } from './command.ts'
import { transfer } from './target.ts'

export const copy: Command = {
  state: 'selected',
  async run(session, args, { byUid }): Promise<Completion> {
    return { code: await transfer(session, args, byUid, 'copy') }
  },
}

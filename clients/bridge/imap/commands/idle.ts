import { bad } from '../refusal.ts'
import type { Command } from './command.ts'

/** RFC 2177. Changes that come while the client is slow to read are reported together. */
export const idle: Command = {
  state: 'user',
  async run(session, args): Promise<undefined> {
    args.end()
    const reply = session.ask('Idling')
    let done = false
    let changed = true
    let wake = (): void => {}
    const finish = (): void => {
      done = true
      wake()
    }
    reply.then(finish, finish)
    session.onChange = () => {
      changed = true
      wake()
    }
    try {
      while (!done && !session.ending) {
        if (!changed)
          await new Promise<void>((resolve) => {
            wake = resolve
          })
        changed = false
        session.report({ mayExpunge: true })
        await session.output.flush()
      }
    } finally {
      session.onChange = undefined
    }
    if (done && (await reply).toUpperCase() !== 'DONE') throw bad('Expected DONE')
  },
}

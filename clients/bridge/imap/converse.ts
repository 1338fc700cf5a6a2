import { commands } from './commands/index.ts'
import { imapLimits } from './limits.ts'
import { bad, no, Refusal, refusalFor } from './refusal.ts'
import type { Session } from './session.ts'
import { statusText } from './wire/format.ts'
import { type Frame, readFrame } from './wire/frame.ts'
import { Disconnected } from './wire/input.ts'
import { Scanner } from './wire/scanner.ts'

/** Answers commands, one at a time and in order, until either side ends the connection. */
export async function converse(session: Session): Promise<void> {
  const invite = (): Promise<void> => {
    session.output.line('+ Go ahead')
    return session.output.flush()
  }
  try {
    session.output.line(`* OK [${session.capabilities}] Ringpost is ready`)
    await session.output.flush()
    for (let guestRefusals = 0; !session.ending; ) {
      const done = await answer(session, await readFrame(session.input, session.loggedIn, invite))
      if (!done && !session.loggedIn && ++guestRefusals >= imapLimits.guestRefusals) {
        session.sayBye('Too many commands have failed')
      }
      await session.output.flush()
    }
  } catch (error) {
    if (!(error instanceof Disconnected)) session.options.onError(error)
  } finally {
    session.close()
  }
}

/** Returns whether the command succeeded. */
async function answer(session: Session, frame: Frame): Promise<boolean> {
  const args = new Scanner(frame)
  const tag = args.tag()?.slice(0, imapLimits.guestCommandBytes)
  let mayExpunge = false
  try {
    if (frame.overflow) throw tooBig(session, frame)
    if (!tag) throw bad('A command must start with a tag')
    const byUid = args.space().accept('UID ')
    const name = args.word()
    const command = commands.get(byUid ? `UID ${name}` : name)
    if (!command) throw bad(`There is no command ${name}`)
    if (command.state === 'guest' && session.loggedIn) throw bad('You are logged in already')
    if (command.state === 'user' && !session.loggedIn) throw bad('Log in first')
    if (command.state === 'selected' && session.view.replaced)
      throw no('NONEXISTENT', 'Select the folder again')
    mayExpunge = !command.keepsNumbers
    const { code, afterwards } = (await command.run(session, args, { tag, byUid })) ?? {}
    session.report({ mayExpunge })
    session.output.line(`${tag} OK ${statusText(code, `${name} completed`)}`)
    await afterwards?.()
    return true
  } catch (error) {
    if (error instanceof Disconnected) throw error
    const expected = refusalFor(error)
    if (!expected) session.options.onError(error)
    const { status, code, message } = expected ?? no('SERVERBUG', 'The server failed')
    if (status === 'NO') session.report({ mayExpunge })
    session.output.line(`${tag ?? '*'} ${status} ${statusText(code, message)}`)
    return false
  }
}

function tooBig(session: Session, { overflow }: Frame): Refusal {
  const reason = 'The command or its message is too large'
  if (overflow === 'lost') session.sayBye(reason)
  return new Refusal(overflow === 'lost' ? 'BAD' : 'NO', reason, 'TOOBIG')
}

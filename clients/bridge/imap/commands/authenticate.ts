import { base64 } from '@scure/base'
import { bad, no } from '../refusal.ts'
import type { Command, Completion } from './command.ts'

/** PLAIN (RFC 4616) and LOGIN, with or without an initial response (RFC 4959). */
export const authenticate: Command = {
  state: 'guest',
  async run(session, args): Promise<Completion | undefined> {
    const mechanism = args.space().word()
    const initial = args.accept(' ') && args.peek() ? args.atom() : undefined
    args.end()
    session.checkMayLogIn()
    const ask = async (prompt: string): Promise<string> => decode(await session.ask(btoa(prompt)))
    const first = async (prompt: string): Promise<string> =>
      initial === undefined ? ask(prompt) : decode(initial === '=' ? '' : initial)

    if (mechanism === 'LOGIN') await session.logIn(await first('Username:'), await ask('Password:'))
    else if (mechanism === 'PLAIN') await session.logIn(...plainCredentials(await first('')))
    else throw no('CANNOT', 'Only PLAIN and LOGIN are supported')
    return { code: session.capabilities }
  },
}

function plainCredentials(response: string): [user: string, password: string] {
  const [actingAs, user, password, extra] = response.split('\0')
  if (user === undefined || password === undefined || extra !== undefined)
    throw bad('The response is not in the form that PLAIN requires')
  if (actingAs && actingAs !== user)
    throw no('AUTHORIZATIONFAILED', 'Nobody can act as another user')
  return [user, password]
}

function decode(response: string): string {
  if (response === '*') throw bad('Authentication was cancelled')
  try {
    return Buffer.from(base64.decode(response)).toString('latin1')
  } catch {
    throw bad('The response is not base64')
  }
}

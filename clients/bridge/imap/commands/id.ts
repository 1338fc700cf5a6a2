import type { Command } from './command.ts'

/** RFC 2971. What the client says of itself is read and forgotten. */
export const id: Command = {
  state: 'any',
  async run(session, args): Promise<undefined> {
    if (!args.space().accept('NIL'))
      args.list(() => args.accept('NIL') || args.string(), { mayBeEmpty: true })
    args.end()
    session.output.line('* ID ("name" "Ringpost")')
  },
}

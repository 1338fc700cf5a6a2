import type { Command } from './command.ts'

/** RFC 5161. */
export const enable: Command = {
  state: 'user',
  async run(session, args): Promise<undefined> {
    const wanted = args
      .space()
      .several(() => args.word())
      .includes('CONDSTORE')
    args.end()
    session.output.line(wanted ? '* ENABLED CONDSTORE' : '* ENABLED')
    if (wanted) session.enableCondstore()
  },
}

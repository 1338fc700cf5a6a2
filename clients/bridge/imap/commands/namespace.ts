import { encodeName, SEPARATOR } from '../wire/folder-name.ts'
import { string } from '../wire/format.ts'
import type { Command } from './command.ts'

/** RFC 2342. */
export const namespace: Command = {
  state: 'user',
  async run(session, args): Promise<undefined> {
    args.end()
    const { sharedPrefix } = session.account.store
    const shared = sharedPrefix === null ? 'NIL' : withPrefix(sharedPrefix)
    session.output.line(`* NAMESPACE ${withPrefix('')} NIL ${shared}`)
  },
}

function withPrefix(prefix: string): string {
  return `((${string(encodeName(prefix))} "${SEPARATOR}"))`
}

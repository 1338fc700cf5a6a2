import type { Command } from './command.ts'
import { transfer } from './target.ts'

/** RFC 6851. COPYUID is untagged, so that it comes before the EXPUNGEs. */
export const move: Command = {
  state: 'selected',
  async run(session, args, { byUid }): Promise<undefined> {
    session.view.checkMayRemove()
    const code = await transfer(session, args, byUid, 'move')
    if (code) session.output.line(`* OK [${code}] Moved`)
  },
}

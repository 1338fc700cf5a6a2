import { compareText, unique } from '#shared/collections'
import { patternTest } from '../list-pattern.ts'
import { formatName, parentsOf, SEPARATOR } from '../wire/folder-name.ts'
import type { Command } from './command.ts'

export const lsub: Command = {
  state: 'user',
  async run(session, args): Promise<undefined> {
    const matches = patternTest(args.space().astring() + args.space().pattern())
    args.end()
    const subscribed = new Set(await session.account.store.subscriptions({ fromMemory: true }))
    // RFC 3501 6.3.9: where `%` stops short of a subscribed folder, its parent stands for it.
    const parents = [...subscribed].filter((name) => !matches(name)).flatMap(parentsOf)
    for (const name of unique([...subscribed, ...parents])
      .filter(matches)
      .sort(compareText)) {
      const attributes = subscribed.has(name) ? '' : '\\Noselect'
      session.output.line(`* LSUB (${attributes}) "${SEPARATOR}" ${formatName(name)}`)
    }
  },
}

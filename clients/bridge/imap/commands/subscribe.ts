import { no } from '../refusal.ts'
import { parentsOf, readOnlyName } from '../wire/folder-name.ts'
import type { Command } from './command.ts'

export const subscribe: Command = {
  state: 'user',
  async run(session, args): Promise<undefined> {
    const name = readOnlyName(args)
    const { store } = session.account
    const listed = (await store.list()).flatMap((it) => [it.name, ...parentsOf(it.name)])
    if (!listed.includes(name)) throw no('NONEXISTENT', 'There is no such folder')
    await store.setSubscribed(name, true)
  },
}

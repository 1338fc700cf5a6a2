import { readOnlyName } from '../wire/folder-name.ts'
import type { Command } from './command.ts'

export const unsubscribe: Command = {
  state: 'user',
  async run(session, args): Promise<undefined> {
    await session.account.store.setSubscribed(readOnlyName(args), false)
  },
}

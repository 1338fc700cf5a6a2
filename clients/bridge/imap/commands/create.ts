import { readOnlyName } from '../wire/folder-name.ts'
import type { Command } from './command.ts'

export const create: Command = {
  state: 'user',
  async run(session, args): Promise<undefined> {
    await session.account.store.create(readOnlyName(args))
  },
}

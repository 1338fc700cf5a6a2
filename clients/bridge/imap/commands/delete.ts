import { no } from '../refusal.ts'
import { INBOX, readOnlyName } from '../wire/folder-name.ts'
import type { Command } from './command.ts'

export const deleteFolder: Command = {
  state: 'user',
  async run(session, args): Promise<undefined> {
    const name = readOnlyName(args)
    if (name === INBOX) throw no('CANNOT', 'The inbox cannot be deleted')
    await session.account.store.delete(name)
  },
}

import { no } from '../refusal.ts'
import type { MailStore } from '../store.ts'
import { formatName, readOnlyName } from '../wire/folder-name.ts'
import type { Command } from './command.ts'

// RFC 2087. There is one quota root, with an empty name, over all the user's own folders.

const UNIT_BYTES = 1024

export const getQuota: Command = {
  state: 'user',
  async run(session, args): Promise<undefined> {
    const root = args.space().astring()
    args.end()
    const response = root === '' && (await quotaResponse(session.account.store))
    if (!response) throw no('NONEXISTENT', 'There is no such quota root')
    session.output.line(response)
  },
}

export const getQuotaRoot: Command = {
  state: 'user',
  async run(session, args): Promise<undefined> {
    const name = readOnlyName(args)
    const { store } = session.account
    const shared = store.sharedPrefix !== null && name.startsWith(store.sharedPrefix)
    const response = !shared && (await quotaResponse(store))
    const roots = `* QUOTAROOT ${formatName(name)}`
    session.send(response ? [`${roots} ""`, response] : [roots])
  },
}

export const setQuota: Command = {
  state: 'user',
  async run(): Promise<undefined> {
    throw no('NOPERM', 'A quota cannot be set from a mail program')
  },
}

async function quotaResponse(store: MailStore): Promise<string | null> {
  const quota = await store.quota()
  if (!quota) return null
  const used = Math.ceil(quota.usedBytes / UNIT_BYTES)
  return `* QUOTA "" (STORAGE ${used} ${Math.floor(quota.limitBytes / UNIT_BYTES)})`
}

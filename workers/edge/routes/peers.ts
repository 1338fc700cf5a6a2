import { only } from '#shared/collections'
import { hasDevice } from '#shared/directory/entry'
import { nameOf } from '#shared/names'
import type { HandlersUnder } from '../handler.ts'

export const peerHandlers: HandlersUnder<'peers'> = {
  async 'peers/confirm'({ account, key }, { directory }) {
    // Read afresh, because the ring that asks keeps the answer for a while.
    const entry = only(await directory.lookup([nameOf(account)], { maxAge: 0, allowStale: true }))
    return { active: hasDevice(entry, account, key) && !entry.suspended }
  },
}

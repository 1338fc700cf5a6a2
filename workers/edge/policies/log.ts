import { RingpostError } from '#shared/errors'
import { checkIsAccount } from '../caller.ts'
import { openShare } from '../share-access.ts'
import { storeExtension } from './extension.ts'
import type { Policy } from './policy.ts'

export const ownLogPolicy: Policy = {
  async checkReader({ owner }, { caller }) {
    checkIsAccount(caller, owner, 'read that log')
  },

  async checkWriter(next, { caller, directory }) {
    checkIsAccount(caller, next.owner, 'write that log')
    await directory.author(next.by)
  },

  async admit(succession) {
    const { current, next } = succession
    // Otherwise a removed device could go on signing as of a time when it was listed.
    if ((next.by.version ?? 0) < (current?.by.version ?? 0)) {
      throw new RingpostError(
        'forbidden',
        'The head names an older identity than the one before it',
      )
    }
    await storeExtension(succession, next.owner)
  },
}

export const sharedLogPolicy: Policy = {
  async checkReader(locator, call) {
    // Appending takes the current head, so writers can read it too.
    await openShare(locator, ['read', 'write'], call)
  },

  async checkWriter(next, call) {
    await openShare(next, ['write'], call)
    await call.directory.author(next.by)
  },

  admit: (succession) => storeExtension(succession, succession.next.owner),
}

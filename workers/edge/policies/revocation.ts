import { RingpostError } from '#shared/errors'
import { checkIsAccount } from '../caller.ts'
import { forgetGrant } from '../identify.ts'
import type { Policy } from './policy.ts'

/** A head that says, by being there, that a grant has been revoked. */
export const revocationPolicy: Policy = {
  // Whoever hands out a key has to know which guests are left.
  checkReader: async () => undefined,

  async checkWriter(next, { caller, directory }) {
    checkIsAccount(caller, next.owner, 'revoke that grant')
    await directory.author(next.by)
  },

  async admit({ current }) {
    if (current) throw new RingpostError('already_exists', 'The grant has been revoked already')
  },

  async written({ owner, label }, { relays }) {
    const id = label.slice('revoked/'.length)
    forgetGrant(owner, id)
    await relays.expelGuest(owner, id)
  },
}

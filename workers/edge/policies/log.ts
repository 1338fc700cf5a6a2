import { totalLength } from '#shared/bytes'
import { RingpostError } from '#shared/errors'
import { checkIsAccount } from '../caller.ts'
import {
  callerPayers,
  checkEssentialRoom,
  checkSharedRoom,
  countWrite,
  ownerPayers,
} from '../quotas.ts'
import { openShare, sharePayer } from '../share-access.ts'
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

  async admit(succession, call) {
    const { current, next, frames } = succession
    // Otherwise a removed device could go on signing as of a time when it was listed.
    if ((next.by.version ?? 0) < (current?.by.version ?? 0)) {
      throw new RingpostError(
        'forbidden',
        'The head names an older identity than the one before it',
      )
    }
    // Signing a log again, as after a device is removed, adds nothing.
    if (!current || frames.length > 0)
      await checkEssentialRoom(await callerPayers(call), totalLength(frames), call)
    await storeExtension(succession, { holder: next.owner })
  },
}

export const sharedLogPolicy: Policy = {
  async checkReader(locator, call) {
    // Appending takes the current head, so writers can read it too.
    await openShare(locator, ['read', 'write'], call)
  },

  async checkWriter(next, call) {
    await openShare(next, ['write'], call)
    await call.directory.signer(next.by)
  },

  async admit(succession, call) {
    const { next, frames } = succession
    const space = sharePayer(next, await openShare(next, ['write'], call))
    const payers = [...(await callerPayers(call)), ...(await ownerPayers(next.owner, call)), space]
    countWrite(payers)
    await checkSharedRoom(payers, totalLength(frames), call)
    await storeExtension(succession, {
      holder: next.owner,
      space: next.label.split('/', 3).join('/'),
      grant: call.caller.type === 'guest' ? call.caller.grant.id : undefined,
    })
  },
}

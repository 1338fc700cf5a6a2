import { totalLength } from '#shared/bytes'
import { hasCode, RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import { checkIsAccount } from '../caller.ts'
import type { Call } from '../handler.ts'
import { callerPayers, checkRoom, countWrite, ownerPayers, type Payer } from '../quotas.ts'
import { openShare, sharePayer } from '../share-access.ts'
import { storeExtension } from './extension.ts'
import type { Policy } from './policy.ts'

/** Taking in mail is done by appending, so an account's logs may grow this far past its quota. */
const HEADROOM_BYTES = 32 * limits.blockBytes
/** So is deleting, so however far over a quota, small appends go through at a low rate. */
const TRICKLE = { bytes: 16 * 1024, writesPerMinute: 30 }

export const ownLogPolicy: Policy = {
  async checkReader({ owner }, { caller }) {
    checkIsAccount(caller, owner, 'read that log')
  },

  async checkWriter(next, { caller, directory }) {
    checkIsAccount(caller, next.owner, 'write that log')
    await directory.author(next.by)
  },

  async admit(succession, call) {
    const { current, next } = succession
    // Otherwise a removed device could go on signing as of a time when it was listed.
    if ((next.by.version ?? 0) < (current?.by.version ?? 0)) {
      throw new RingpostError(
        'forbidden',
        'The head names an older identity than the one before it',
      )
    }
    await checkLogRoom(
      await callerPayers(call),
      totalLength(succession.frames),
      call,
      HEADROOM_BYTES,
    )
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
    await checkLogRoom(payers, totalLength(frames), call)
    await storeExtension(succession, {
      holder: next.owner,
      space: next.label.split('/', 3).join('/'),
      grant: call.caller.type === 'guest' ? call.caller.grant.id : undefined,
    })
  },
}

export async function checkLogRoom(
  payers: Payer[],
  bytes: number,
  call: Call,
  headroom = 0,
): Promise<void> {
  await checkRoom(payers, bytes, call, headroom).catch((error: unknown) => {
    const { caller } = call
    if (!hasCode(error, 'quota_exceeded') || bytes > TRICKLE.bytes || caller.type !== 'member')
      throw error
    const title = `${caller.person.name}, who is out of room,`
    countWrite([{ id: caller.person.account, title, quota: TRICKLE }])
  })
}

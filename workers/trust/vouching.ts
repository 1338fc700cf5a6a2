import { checkBatchSignature } from '#shared/batch'
import type { Directory } from '#shared/directory/directory'
import { RingpostError } from '#shared/errors'
import { addressOf, checkHeadSignature, kindOf } from '#shared/head'
import type { Vouching } from '../quorum/runtime.ts'

/** Tells what a member really signed from what a node made up. */
export function vouching(directory: () => Directory): Vouching {
  return {
    head: (address, head) =>
      passes(async () => {
        const { authority } = directory()
        if (addressOf(authority, head) !== address) return false
        if (kindOf(head) === 'entry') await directory().checkCandidate(head)
        else {
          await checkHeadSignature(authority, head, head)
          if ((await directory().author(head.by)).account !== head.owner) return false
        }
        return true
      }),

    batch: (queue, batch) =>
      passes(async () => {
        await checkBatchSignature(directory().authority, queue, batch)
        await directory().author(batch.by)
        return true
      }),
  }
}

/** A check that could not be made is not a check that failed, so such errors are passed on. */
async function passes(check: () => Promise<boolean>): Promise<boolean> {
  try {
    return await check()
  } catch (error) {
    if (error instanceof RingpostError && !error.transient) return false
    throw error
  }
}

import { totalLength } from '#shared/bytes'
import { chunkHold, isPointer, Pointer } from '#shared/channel'
import { RingpostError } from '#shared/errors'
import type { Head } from '#shared/head'
import { parse } from '#shared/schema'
import { noSuchShare } from '#shared/share'
import { type Block, getBlocks, putBlocks } from '../../quorum/blocks.ts'
import { checkIsAccount } from '../caller.ts'
import type { Call } from '../handler.ts'
import { callerPayers, checkSharedRoom, countWrite, ownerPayers } from '../quotas.ts'
import { nameBlocks } from '../routes/blocks.ts'
import { openShare, sharePayer } from '../share-access.ts'
import { sharedLogPolicy } from './log.ts'
import type { Policy } from './policy.ts'

/** A channel's pointer. The chunks that it lists come with it, and are stored before it moves. */
export const channelPolicy: Policy = {
  checkReader: sharedLogPolicy.checkReader,

  async checkWriter(next, call) {
    await sharedLogPolicy.checkWriter(next, call)
    if (pointerIn(next).closed) checkIsAccount(call.caller, next.owner, 'delete that channel')
  },

  async admit({ current, next, frames, view }, call) {
    if (current && pointerIn(current).closed) throw noSuchShare(next)
    const blocks = await nameBlocks(frames)
    checkListed(blocks, next)
    const share = sharePayer(next, await openShare(next, ['write'], call))
    const payers = [...(await callerPayers(call)), ...(await ownerPayers(next.owner, call)), share]
    if (!pointerIn(next).closed) countWrite(payers)
    // Emptying the channel adds no chunk, and so works however full it is.
    if (blocks.length === 0) return
    await checkSharedRoom(payers, totalLength(frames), call)
    const hold = chunkHold(next, call.caller.type === 'guest' ? call.caller.grant.id : undefined)
    await putBlocks(view, blocks, [{ hold, handles: blocks.map(({ handle }) => handle) }])
  },
}

/** Only a saving: a reader that gets none asks for those that it lacks. */
export async function freshChunks(head: Head, { ring }: Call): Promise<Uint8Array[]> {
  try {
    return isPointer(head) ? await ring.run((view) => getBlocks(view, pointerIn(head).fresh)) : []
  } catch (error) {
    if (error instanceof RingpostError) return []
    throw error
  }
}

function checkListed(blocks: Block[], head: Head): void {
  const listed = pointerIn(head).fresh.map(({ handle, size }) => `${handle} ${size}`)
  const sent = blocks.map(({ handle, bytes }) => `${handle} ${bytes.length}`)
  if (listed.join() !== sent.join())
    throw new RingpostError('malformed', 'The chunks sent are not those that the pointer lists')
}

function pointerIn(head: Head): Pointer {
  return parse(Pointer, head.content, 'the pointer')
}

import type { Holding } from '#shared/block'
import { sum } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { hash } from '#shared/hash'
import { checkLimit } from '#shared/limits'
import { type Block, getBlocks, putBlocks, releaseHolds } from '../../quorum/blocks.ts'
import { accountOfCaller, checkIsAccount } from '../caller.ts'
import type { HandlersUnder } from '../handler.ts'

export const blockHandlers: HandlersUnder<'blocks'> = {
  async 'blocks/put'({ blocks, holdings }, { ring, caller }) {
    const held = heldHandles(holdings)
    checkLimit('blocksPerRequest', held.size, 'The number of blocks held')
    for (const { hold } of holdings) checkIsAccount(caller, hold.holder, 'take a hold in that name')
    const named = await nameBlocks(blocks)
    const unheld = named.find(({ handle }) => !held.has(handle))
    if (unheld) {
      const message = `No hold names block ${unheld.handle}. It may have been damaged on its way`
      throw new RingpostError('malformed', message)
    }
    await ring.run((view) => putBlocks(view, named, holdings))
    return {}
  },

  async 'blocks/get'({ blocks }, { ring }) {
    checkLimit('blockBytesPerRead', sum(blocks.map(({ size }) => size)), 'The size of the blocks')
    return { blocks: await ring.run((view) => getBlocks(view, blocks)) }
  },

  async 'blocks/release'({ holdings }, { ring, caller }) {
    heldHandles(holdings)
    for (const { hold } of holdings) {
      if (hold.recipient && hold.recipient === accountOfCaller(caller)) continue
      checkIsAccount(caller, hold.holder, 'release that hold')
    }
    await ring.run((view) => releaseHolds(view, holdings))
    return {}
  },
}

export function nameBlocks(blocks: Uint8Array[]): Promise<Block[]> {
  return Promise.all(blocks.map(async (bytes) => ({ handle: await hash(bytes), bytes })))
}

function heldHandles(holdings: Holding[]): Set<string> {
  const handles = holdings.flatMap((holding) => holding.handles)
  checkLimit('holdsPerRequest', handles.length, 'The number of holds')
  return new Set(handles)
}

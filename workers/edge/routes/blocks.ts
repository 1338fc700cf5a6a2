import { sum, zip } from '#shared/collections'
import { BEARER, type Holding } from '#shared/block'
import { RingpostError } from '#shared/errors'
import { hash } from '#shared/hash'
import { checkLimit } from '#shared/limits'
import { blockPlace } from '../../protocol/item.ts'
import type { Outputs } from '../../protocol/operations.ts'
import type { Answers } from '../../quorum/answers.ts'
import { type Block, getBlocks, putBlocks, releaseHolds } from '../../quorum/blocks.ts'
import type { View } from '../../quorum/view.ts'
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
    for (const { handle } of named) held.delete(handle)
    await ring.run(async (view) => {
      await checkStored(view, [...held])
      await putBlocks(view, named, holdings)
    })
    return {}
  },

  async 'blocks/get'({ blocks }, { ring }) {
    checkLimit('blockBytesPerRead', sum(blocks.map(({ size }) => size)), 'The size of the blocks')
    return { blocks: await ring.run((view) => getBlocks(view, blocks)) }
  },

  async 'blocks/release'({ holdings }, { ring, caller }) {
    heldHandles(holdings)
    for (const { hold } of holdings) {
      if (hold.recipient && [BEARER, accountOfCaller(caller)].includes(hold.recipient)) continue
      checkIsAccount(caller, hold.holder, 'release that hold')
    }
    await ring.run((view) => releaseHolds(view, holdings))
    return {}
  },
}

export function nameBlocks(blocks: Uint8Array[]): Promise<Block[]> {
  return Promise.all(blocks.map(async (bytes) => ({ handle: await hash(bytes), bytes })))
}

/** Asked first, so that a request which is refused leaves no holds and no blocks behind. */
async function checkStored(view: View, handles: string[]): Promise<void> {
  const isStored = ({ values }: Answers<Outputs['read']>): boolean =>
    values.some(({ state }) => state)
  const places = handles.map((handle) => ({ ...blockPlace(handle), upTo: 0 }))
  for (const [handle, answers] of zip(
    handles,
    await view.ask('read', places, { enough: isStored }),
  )) {
    if (!isStored(answers))
      throw new RingpostError('missing_block', `The ring has no block ${handle}`)
  }
}

function heldHandles(holdings: Holding[]): Set<string> {
  const handles = holdings.flatMap((holding) => holding.handles)
  checkLimit('holdsPerRequest', handles.length, 'The number of holds')
  return new Set(handles)
}

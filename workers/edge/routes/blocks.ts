import { BEARER, type Hold, type Holding, rosterHold } from '#shared/block'
import { groupBy, only, sum, zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { hash } from '#shared/hash'
import { checkLimit, limits } from '#shared/limits'
import { generationOf } from '#shared/ring-map'
import { blockPlace } from '../../protocol/item.ts'
import type { Outputs } from '../../protocol/operations.ts'
import type { Answers } from '../../quorum/answers.ts'
import {
  type Block,
  getBlocks,
  putBlocks,
  releaseHolds,
  releaseSpace,
} from '../../quorum/blocks.ts'
import { listItems } from '../../quorum/listing.ts'
import type { View } from '../../quorum/view.ts'
import { accountOfCaller, checkIsAccount } from '../caller.ts'
import type { Call, HandlersUnder } from '../handler.ts'
import {
  callerPayers,
  checkEssentialRoom,
  checkRoom,
  countWrite,
  ownerPayers,
  type Payer,
} from '../quotas.ts'
import { deletedShare, openShare, sharePayer } from '../share-access.ts'

export const blockHandlers: HandlersUnder<'blocks'> = {
  async 'blocks/put'({ blocks, holdings }, call) {
    const held = heldHandles(holdings)
    checkLimit('blocksPerRequest', held.size, 'The number of blocks held')
    const payers = [...(await callerPayers(call)), ...(await checkHolders(holdings, 'take', call))]
    const named = await nameBlocks(blocks)
    const unheld = named.find(({ handle }) => !held.has(handle))
    if (unheld) {
      const message = `No hold names block ${unheld.handle}. It may have been damaged on its way`
      throw new RingpostError('malformed', message)
    }
    await checkGuestHolds(named, holdings, call)
    // Holding what is stored already is how mail is taken in and moved, which must always work.
    if (blocks.length > 0) await checkQuotas(payers, blocks, holdings, call)
    for (const { handle } of named) held.delete(handle)
    await call.ring.run(async (view) => {
      await checkStored(view, [...held])
      await putBlocks(view, named, holdings)
    })
    return {}
  },

  async 'blocks/get'({ blocks }, { ring }) {
    checkLimit('blockBytesPerRead', sum(blocks.map(({ size }) => size)), 'The size of the blocks')
    return { blocks: await ring.run((view) => getBlocks(view, blocks)) }
  },

  async 'blocks/release'({ holdings, generation }, call) {
    heldHandles(holdings)
    const { caller } = call
    const entitled =
      caller.type === 'visitor' ? [caller.account] : [BEARER, accountOfCaller(caller)]
    await checkHolders(
      holdings.filter(({ hold }) => !hold.recipient || !entitled.includes(hold.recipient)),
      'release',
      call,
    )
    await call.ring.run(async (view) => {
      // A restore may have brought back whatever the caller saw let go of this data.
      if (generationOf(view.map) <= generation) await releaseHolds(view, holdings)
    })
    return {}
  },

  async 'blocks/purge'({ space }, call) {
    const policy = await deletedShare(space, call)
    if (!policy)
      throw new RingpostError('not_found', 'Only a space that has just been deleted can be purged')
    const { id } = sharePayer(space, policy)
    return { more: await call.ring.run((view) => releaseSpace(view, id)) }
  },

  async 'blocks/untaken'({ handle, holder, reference, after }, { ring, caller }) {
    checkIsAccount(caller, holder, 'see those holds')
    const prefix = `hold/${handle}/${holder}/${reference}/`
    const input = { range: blockPlace(handle).range, prefix, after: prefix + after }
    const { items, next } = only(await ring.run((view) => listItems(view, [input])))
    const open = items.filter(
      ({ states }) => !states.undenied((it) => it?.kind === 'hold' && it.released),
    )
    return {
      recipients: open.flatMap(({ id }) => id.slice(prefix.length).split('/')[0] || []),
      next: next?.slice(prefix.length) ?? null,
    }
  },
}

export function nameBlocks(blocks: Uint8Array[]): Promise<Block[]> {
  return Promise.all(blocks.map(async (bytes) => ({ handle: await hash(bytes), bytes })))
}

async function checkQuotas(
  payers: Payer[],
  blocks: Uint8Array[],
  holdings: Holding[],
  call: Call,
): Promise<void> {
  const bytes = sum(blocks.map(({ length }) => length))
  const isRoster = ({ hold }: Holding): boolean =>
    !hold.space && hold.reference === rosterHold(hold.holder).reference
  if (call.caller.type === 'member' && holdings.every(isRoster))
    return checkEssentialRoom(payers, bytes, call)
  countWrite(payers)
  await checkRoom(payers, bytes, call)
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

/** Outside a space a guest can store only a large queue value, which its consumer can release. */
async function checkGuestHolds(blocks: Block[], holdings: Holding[], call: Call): Promise<void> {
  const { caller } = call
  const loose = holdings.filter(({ hold }) => !hold.space)
  if (caller.type !== 'guest' || loose.length === 0) return
  const { id, operations, quota } = caller.grant
  const usesQueues = operations.includes('push') || operations.includes('pop')
  if (!usesQueues || loose.some(({ hold }) => hold.recipient !== BEARER))
    throw new RingpostError('forbidden', 'A guest can store blocks only in a space or for a queue')

  // Each hold weighs what its block does, and one that is stored already may be of any size.
  const sizes = new Map(blocks.map(({ handle, bytes }) => [handle, bytes.length]))
  const handles = loose.flatMap((holding) => holding.handles)
  const weight = sum(handles.map((handle) => sizes.get(handle) ?? limits.blockBytes))
  const bounded = { ...quota, bytes: quota.bytes ?? limits.guestBlockBytes }
  const sent = sum([...sizes.values()])
  const payer = { id, title: `The grant from ${caller.person.name}`, quota: bounded }
  // What is sent is charged to a grant with a quota along with the other payers.
  await checkRoom([payer], quota.bytes === null ? weight : Math.max(0, weight - sent), call)
}

/** Returns the spaces that the holds are charged to, and their owners. */
async function checkHolders(holdings: Holding[], verb: string, call: Call): Promise<Payer[]> {
  const { caller } = call
  const payers: Payer[] = []
  for (const alike of groupBy(
    holdings,
    ({ hold }) => `${hold.holder} ${hold.space} ${hold.grant}`,
  ).values()) {
    const { holder, space, grant }: Hold = (alike[0] as Holding).hold
    if (verb === 'take' && grant !== (caller.type === 'guest' ? caller.grant.id : undefined)) {
      throw new RingpostError('forbidden', "A guest's holds, and only those, must name its grant")
    }
    if (space) {
      const locator = { owner: holder, label: space }
      payers.push(sharePayer(locator, await openShare(locator, ['write'], call)))
      if (verb === 'take') payers.push(...(await ownerPayers(holder, call)))
    } else if (
      caller.type !== 'guest' ||
      holder !== caller.person.account ||
      grant !== caller.grant.id
    ) {
      checkIsAccount(caller, holder, `${verb} a hold in that name`)
    }
  }
  return payers
}

function heldHandles(holdings: Holding[]): Set<string> {
  const handles = holdings.flatMap((holding) => holding.handles)
  checkLimit('holdsPerRequest', handles.length, 'The number of holds')
  return new Set(handles)
}

import type { BlockPointer, Holding } from '#shared/block'
import { inGroups, unique, zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { hash } from '#shared/hash'
import { limits } from '#shared/limits'
import { majorityOf } from '#shared/ring-map'
import { BLOCK, blockPlace, holdPlace } from '../protocol/item.ts'
import type { Inputs } from '../protocol/operations.ts'
import { type Found, fetchPayloads, type Wanted } from './payloads.ts'
import { bestEffort } from './runtime.ts'
import type { View } from './view.ts'

export interface Block {
  handle: string
  bytes: Uint8Array
}

/**
 * Stores blocks and their holds on a majority, in one transaction on each node. A held handle whose
 * bytes are not given must be in the ring already.
 */
export async function putBlocks(view: View, blocks: Block[], holdings: Holding[]): Promise<void> {
  const given = new Map(blocks.map(({ handle, bytes }) => [handle, bytes]))
  const handles = unique([...given.keys(), ...holdings.flatMap((holding) => holding.handles)])
  const stores = handles.map((handle) => storing(handle, given.get(handle)))
  const answers = await view.ask('merge', [...stores, ...holdMerges(holdings, false)], {
    enough: (replies) => replies.quorum(({ stored }) => stored),
  })
  const scarce = handles.filter((_, index) => !answers[index]?.quorum(({ stored }) => stored))
  // Rare, as when resizing has not reached them yet: whichever replica has them supplies the rest.
  for (const group of inGroups(scarce, { count: 8 })) {
    const pointers = group.map((handle) => ({ handle, size: limits.blockBytes }))
    const copies = zip(group, await getBlocks(view, pointers))
    await view.ask(
      'merge',
      copies.map(([handle, bytes]) => storing(handle, bytes)),
    )
  }
}

export async function releaseHolds(view: View, holdings: Holding[]): Promise<void> {
  await view.ask('merge', holdMerges(holdings, true))
}

/** Reads from one replica at a time, and mends those found lacking. */
export async function getBlocks(view: View, pointers: BlockPointer[]): Promise<Uint8Array[]> {
  const results = zip(pointers, await fetchPayloads(view, pointers.map(wantedBlock)))
  const repairs = results.flatMap(([{ handle }, { payload, missingFrom, damagedAt }]) => {
    if (!payload) return []
    const input = { ...storing(handle, payload), mend: true }
    return [...missingFrom, ...damagedAt].map((node) => ({ node, input }))
  })
  if (repairs.length > 0) bestEffort(view.runtime, view.tell('merge', repairs))
  return results.map(([{ handle }, found]) => {
    if (found.payload) return found.payload
    throw unreadable(view, handle, found)
  })
}

export function wantedBlock({ handle, size }: BlockPointer): Wanted {
  return {
    ...blockPlace(handle),
    upTo: size,
    isValid: async (bytes) => (await hash(bytes)) === handle,
  }
}

function storing(handle: string, payload: Uint8Array | undefined): Inputs['merge'] {
  return { ...blockPlace(handle), state: BLOCK, payload }
}

function holdMerges(holdings: Holding[], released: boolean): Inputs['merge'][] {
  return holdings.flatMap(({ hold, handles }) =>
    handles.map((handle) => ({ ...holdPlace(handle, hold), state: { kind: 'hold', released } })),
  )
}

function unreadable(view: View, handle: string, { missingFrom, damagedAt }: Found): RingpostError {
  const [replicas = []] = view.groupsOf(blockPlace(handle).range)
  const lacking = replicas.filter((node) => missingFrom.includes(node))
  if (
    damagedAt.length > 0 &&
    replicas.every((it) => lacking.includes(it) || damagedAt.includes(it))
  ) {
    return new RingpostError('damaged_block', `Every copy of block ${handle} is damaged`)
  }
  if (lacking.length >= majorityOf(replicas.length)) {
    return new RingpostError('missing_block', `The ring has no block ${handle}`)
  }
  return new RingpostError('unavailable', `No replica of block ${handle} gave a valid copy`)
}

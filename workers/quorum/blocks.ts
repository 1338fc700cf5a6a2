import type { BlockPointer, Holding } from '#shared/block'
import { inGroups, only, unique, zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { hash } from '#shared/hash'
import { limits } from '#shared/limits'
import { majorityOf, nodesOf } from '#shared/ring-map'
import { BLOCK, blockPlace, holdPlace, keyOf, type State, spaceOf } from '../protocol/item.ts'
import type { Inputs } from '../protocol/operations.ts'
import { readArchived } from './archive.ts'
import { type Found, fetchPayloads, type Wanted } from './payloads.ts'
import { bestEffort } from './runtime.ts'
import { type Failure, noQuorum, type View } from './view.ts'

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
  const holds = holdMerges(holdings, false)
  const answers = await view.ask('merge', [...stores, ...holds], {
    enough: (replies) => replies.quorum(({ stored }) => stored),
  })
  const scarce = handles.filter((_, index) => !answers[index]?.quorum(({ stored }) => stored))
  // Rare, as when resizing has not reached them yet: whichever replica has them supplies the rest.
  for (const group of inGroups(scarce, { count: 8 })) {
    const pointers = group.map((handle) => ({ handle, size: limits.blockBytes }))
    const copies = zip(group, await getBlocks(view, pointers))
    // The holds go again, since a replica that had the block without them could collect it.
    await view.ask('merge', [
      ...copies.map(([handle, bytes]) => storing(handle, bytes)),
      ...holds.filter(({ id }) => group.includes(keyOf(id))),
    ])
  }
}

export async function releaseHolds(view: View, holdings: Holding[]): Promise<void> {
  await view.ask('merge', holdMerges(holdings, true))
}

/** Releases some of what a space holds, by its usage key. True if there may be more. */
export async function releaseSpace(view: View, space: string): Promise<boolean> {
  const asks = nodesOf(view.map).map(({ name }) => ({ node: name, input: { space } }))
  const listed = new Map<string, Set<string>>()
  const failures = new Map<string, Failure>()
  for (const [node, outcome] of await view.tell('spaceHolds', asks)) {
    if ('failed' in outcome) failures.set(node, outcome.failed)
    else listed.set(node, new Set(only(outcome.outputs).ids))
  }
  if (failures.size >= majorityOf(view.map.layout.k)) throw noQuorum([...failures.keys()], failures)
  const places = unique([...listed.values()].flatMap((ids) => [...ids]))
    .filter((id) => id.startsWith('hold/') && spaceOf(id, holdState(false)) === space)
    .map((id) => ({ range: blockPlace(keyOf(id)).range, id }))
  await view.ask(
    'merge',
    places.map((place) => ({ ...place, state: holdState(true) })),
  )
  // One node could make holds up for ever, so it takes a second to keep this going.
  const needed = Math.min(2, view.map.layout.k - failures.size)
  return places.some(({ id }) => [...listed.values()].filter((it) => it.has(id)).length >= needed)
}

/** Reads from one replica at a time, and mends those found lacking. */
export async function getBlocks(view: View, pointers: BlockPointer[]): Promise<Uint8Array[]> {
  const wanted = pointers.map((pointer) => ({ ...wantedBlock(pointer), archiveWillDo: true }))
  const results = zip(pointers, await fetchPayloads(view, wanted))
  const repairs = results.flatMap(([{ handle }, { payload, missingFrom, damagedAt }]) => {
    if (!payload) return []
    const input = { ...storing(handle, payload), mend: true }
    return [...missingFrom, ...damagedAt].map((node) => ({ node, input }))
  })
  if (repairs.length > 0) bestEffort(view.runtime, view.tell('merge', repairs))
  return Promise.all(
    results.map(async ([pointer, found]) => {
      if (found.payload) return found.payload
      if (found.archivedAt.length > 0) return fromArchive(view, pointer)
      throw unreadable(view, pointer.handle, found)
    }),
  )
}

/** If the archive fails, another replica may have the bytes still. The one that sent us may lie. */
async function fromArchive(view: View, pointer: BlockPointer): Promise<Uint8Array> {
  try {
    return await readArchived(view.runtime, pointer.handle)
  } catch (error) {
    const found = only(await fetchPayloads(view, [wantedBlock(pointer)]))
    if (found.payload) return found.payload
    const fault = unreadable(view, pointer.handle, found)
    throw fault.code === 'missing_block' ? fault : error
  }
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
    handles.map((handle) => ({ ...holdPlace(handle, hold), state: holdState(released) })),
  )
}

function holdState(released: boolean): State {
  return { kind: 'hold', released }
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

/** Moves old, large blocks to the archive, and deletes those there that have been collected. */
import { only, zip } from '#shared/collections'
import { hasCode, RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import { keyOf } from '../protocol/item.ts'
import { isInArchive, useArchive } from '../quorum/archive.ts'
import { getBlocks } from '../quorum/blocks.ts'
import type { View } from '../quorum/view.ts'
import { type ChoreCursor, duePage, toReplicas } from './due.ts'

/** Each may be in memory twice, and costs three calls to the bucket. */
const BLOCKS_PER_SLICE = 6

/** Archives a few of a node's blocks. Returns where to go on from, or null at the end. */
export async function archive(
  view: View,
  node: string,
  after: ChoreCursor,
): Promise<ChoreCursor | null> {
  const { places, last, more } = await duePage(view, node, 'archive', after, BLOCKS_PER_SLICE)
  const results = await Promise.allSettled(places.map(({ id }) => copyOut(view, keyOf(id))))
  const safe = zip(places, results).flatMap(([place, { status }]) =>
    status === 'fulfilled' ? place : [],
  )
  await view.tell('unload', toReplicas(view, safe))
  for (const result of results) {
    // One block that no replica can give must not keep the rest from moving.
    if (result.status === 'rejected' && !hasCode(result.reason, 'missing_block', 'damaged_block'))
      throw result.reason
  }
  return more ? last : null
}

/** Resolves once the block has been read back from the archive, and found to be whole. */
async function copyOut(view: View, handle: string): Promise<void> {
  const { runtime } = view
  if (await isInArchive(runtime, handle)) return
  const bytes = only(await getBlocks(view, [{ handle, size: limits.blockBytes }]))
  await useArchive(runtime, (it) => it.put(handle, bytes))
  if (await isInArchive(runtime, handle)) return
  throw new RingpostError('unavailable', 'The archive did not give back a block that it was given')
}

/**
 * Deletes a page of the archived copies of blocks that a node has forgotten. One that some replica
 * has after all stays, until that replica forgets it too. If it is uploaded again after this look,
 * the replicas keep those bytes for days, and then check the archive afresh.
 */
export async function purge(
  view: View,
  node: string,
  after: ChoreCursor,
): Promise<ChoreCursor | null> {
  const { items, places, last, more } = await duePage(view, node, 'purge', after)
  const reads = places.map((place) => ({ ...place, upTo: 0 }))
  const replies = await view.ask('read', reads, { enough: () => false, partial: true })
  const known = zip(items, replies).filter(([, answers]) => answers.complete)
  const gone = known
    .filter(([, answers]) => answers.values.every(({ state }) => state === null))
    .map(([{ id }]) => keyOf(id))
  if (gone.length > 0) await useArchive(view.runtime, (it) => it.delete(gone))
  await view.tell(
    'purged',
    known.map(([input]) => ({ node, input })),
  )
  return more ? last : null
}

/** Collects tombstones, expired batches, released holds and the blocks that those leave unheld. */
import { zip } from '#shared/collections'
import type { View } from '../quorum/view.ts'
import { type ChoreCursor, duePage, toReplicas } from './due.ts'

/**
 * Forgets a page of a node's items that are due, each only if every replica consents, since one
 * that did not could bring it back. Returns where to go on from, or null at the end.
 */
export async function collect(
  view: View,
  node: string,
  after: ChoreCursor,
): Promise<ChoreCursor | null> {
  const { places, last, more } = await duePage(view, node, 'collect', after)
  const replies = await view.ask('consent', places, { enough: () => false, partial: true })
  const archiving = view.runtime.archive !== undefined
  const spent = zip(places, replies)
    .filter(([, answers]) => answers.complete && answers.values.every(({ granted }) => granted))
    .map(([place]) => ({ ...place, archiving }))
  await view.tell('forget', toReplicas(view, spent))
  // The last hold to go makes its block due.
  return more || spent.some(({ id }) => id.startsWith('hold/')) ? last : null
}

import { only, zip } from '#shared/collections'
import type { Inputs } from '../protocol/operations.ts'
import type { View } from '../quorum/view.ts'

export type TombstoneCursor = Inputs['collectable']['after']

export const FIRST_TOMBSTONE: TombstoneCursor = { time: 0, id: '' }

/**
 * Forgets a page of a node's old tombstones, each only if no replica could bring its batch back.
 * Returns where to go on from, or null at the end.
 */
export async function collectTombstones(
  view: View,
  node: string,
  after: TombstoneCursor,
): Promise<TombstoneCursor | null> {
  const outcome = await view.call(node, 'collectable', [{ after }])
  if ('failed' in outcome) return null
  const { items: due, more } = only(outcome.outputs)
  const places = due.map(({ range, id }) => ({ range, id }))
  const reads = places.map((place) => ({ ...place, upTo: 0 }))
  const replies = await view.ask('read', reads, { enough: () => false, partial: true })
  const spent = zip(places, replies).filter(
    ([, answers]) =>
      answers.complete &&
      answers.values.every(({ state }) => state?.kind !== 'batch' || !state.header),
  )
  await view.tell(
    'forget',
    spent.flatMap(([input]) => view.replicasOf(input.range).map((node) => ({ node, input }))),
  )
  const last = due.at(-1)
  return more && last ? { time: last.time, id: last.id } : null
}

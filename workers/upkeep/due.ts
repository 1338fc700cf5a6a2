import { only } from '#shared/collections'
import type { Place } from '../protocol/item.ts'
import type { Chore, Due, Inputs } from '../protocol/operations.ts'
import type { View } from '../quorum/view.ts'

/** How far a pass over one of a node's chores has come. */
export type ChoreCursor = Inputs['due']['after']

export const FIRST_DUE: ChoreCursor = { time: 0, id: '' }

interface DuePage {
  items: Due[]
  places: Place[]
  last: ChoreCursor | null
  more: boolean
}

/** A node that does not answer has nothing due. The next sweep asks again. */
export async function duePage(
  view: View,
  node: string,
  chore: Chore,
  after: ChoreCursor,
  limit?: number,
): Promise<DuePage> {
  const outcome = await view.call(node, 'due', [{ chore, after, limit }])
  const { items, more } = 'failed' in outcome ? { items: [], more: false } : only(outcome.outputs)
  const last = items.at(-1)
  const places = items.map(({ range, id }) => ({ range, id }))
  return { items, places, last: last ? { time: last.time, id: last.id } : null, more }
}

export function toReplicas<P extends Place>(view: View, inputs: P[]): { node: string; input: P }[] {
  return inputs.flatMap((input) => view.replicasOf(input.range).map((node) => ({ node, input })))
}

/** Carries a joint epoch through to its final one. Any step can be repeated after a crash. */
import { isChosenRange } from '#shared/placement'
import { type Layout, layoutsOf, nextMap, nodesOf } from '#shared/ring-map'
import { describe } from '../quorum/map-search.ts'
import type { Ring } from '../quorum/ring.ts'
import { wakeMender } from '../quorum/runtime.ts'
import type { View } from '../quorum/view.ts'
import { Census } from './census.ts'
import { type Cursor, FIRST_SLICE, reconcileSlice } from './reconcile.ts'
import { slicesOfStep } from './step.ts'

export interface Resize {
  epoch: number
  cursor: Cursor
  /** Ranges, for showing progress. */
  done: number
  total: number
}

/** Does a bounded amount of work. Returns how far it came, or null if no change is under way. */
export async function resizeStep(ring: Ring, saved: Resize | null): Promise<Resize | null> {
  await ring.registeredMap()
  return ring.run(async (view) => {
    const { map } = view
    if (!map.target) return null
    if (map.handedOver) return finish(ring, view, map.target)
    const moving = await fence(view, map.target)
    const total = moving.length
    let cursor = saved?.epoch === map.epoch ? saved.cursor : FIRST_SLICE
    for (const _ of slicesOfStep(ring.runtime)) {
      const slice = await reconcileSlice(view, moving, cursor, 'handover')
      if (!slice.cursor) {
        const { epoch } = await ring.replaceMap(map.epoch, nextMap(map, { handedOver: true }))
        return { epoch, cursor: FIRST_SLICE, done: total, total }
      }
      cursor = slice.cursor
    }
    const done = moving.filter((range) => range <= cursor.last).length - cursor.open.length
    return { epoch: map.epoch, cursor, done: Math.max(0, done), total }
  })
}

/**
 * Once a majority of every old replica set has the joint epoch, nothing more is written under the
 * old one, and the census shows every range that has to move. All the new nodes must have it too,
 * since that makes them drop what they kept from an earlier time.
 */
async function fence(view: View, target: Layout): Promise<string[]> {
  const census = await Census.take(view)
  const targetHasIt = target.nodes.every(({ name }) => !census.failures.has(name))
  if (!census.covers(view.map.layout) || !targetHasIt) throw census.waiting('Resizing')
  return census.ranges().filter((range) => {
    // There is no end to the chosen ranges that one node could make up.
    if (isChosenRange(range) && census.isVacant(range)) return false
    const [before = [], after = []] = view.groupsOf(range)
    return before.length !== after.length || after.some((node) => !before.includes(node))
  })
}

/**
 * Under the final map, writes reach only the new replicas. So first the nodes must know that the
 * handover is done: a RingMap that is rebuilt from them can then never go back on it.
 */
async function finish(ring: Ring, view: View, layout: Layout): Promise<Resize | null> {
  const joint = view.map
  const census = await Census.take(view)
  if (!layoutsOf(joint).every((it) => census.covers(it))) throw census.waiting('Resizing')
  const final = nextMap(joint, { layout, target: undefined, handedOver: undefined })
  const map = await ring.replaceMap(joint.epoch, final)
  if (map.target) return { epoch: map.epoch, cursor: FIRST_SLICE, done: 0, total: 0 }
  // Nodes that left are told too: they point a search for the map to the nodes that took over.
  const nodes = nodesOf(joint)
  await describe(ring.runtime, nodes, { type: 'describe', map })
  await Promise.all(nodes.map(({ name }) => wakeMender(ring.runtime, name)))
  return null
}

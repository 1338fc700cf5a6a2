/** Carries a joint epoch through to its final one. Any step can be repeated after a crash. */
import { RingpostError } from '#shared/errors'
import { isChosenRange } from '#shared/placement'
import { type Layout, nodesOf, type RingMap } from '#shared/ring-map'
import { describe } from '../quorum/map-search.ts'
import type { Ring } from '../quorum/ring.ts'
import { wakeMender } from '../quorum/runtime.ts'
import type { View } from '../quorum/view.ts'
import { Census } from './census.ts'
import { type Cursor, FIRST_SLICE, reconcileSlice } from './reconcile.ts'

const SLICES_PER_STEP = 8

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
    const moving = await fence(view, map.target)
    let cursor: Cursor | null = saved?.epoch === map.epoch ? saved.cursor : FIRST_SLICE
    for (let slices = 0; cursor && slices < SLICES_PER_STEP; slices++) {
      ;({ cursor } = await reconcileSlice(view, moving, cursor, 'handover'))
    }
    if (!cursor) return finish(ring, map, map.target)
    const { last, open } = cursor
    const done = moving.filter((range) => range <= last).length - open.length
    return { epoch: map.epoch, cursor, done: Math.max(0, done), total: moving.length }
  })
}

/**
 * Once a majority of every old replica set has the joint epoch, nothing more is written under the
 * old one, and the census shows every range that has to move. All the new nodes must have it too,
 * since that makes them drop what they kept from an earlier time.
 */
async function fence(view: View, target: Layout): Promise<string[]> {
  const census = await Census.take(view)
  const waitingFor = [...census.failures.keys()]
  if (
    !census.covers(view.map.layout) ||
    target.nodes.some(({ name }) => census.failures.has(name))
  ) {
    throw new RingpostError('unavailable', `Resizing is waiting for ${waitingFor.join(', ')}`)
  }
  return census.ranges().filter((range) => {
    // There is no end to the chosen ranges that one node could make up.
    if (isChosenRange(range) && census.isVacant(range)) return false
    const [before = [], after = []] = view.groupsOf(range)
    return before.length !== after.length || after.some((node) => !before.includes(node))
  })
}

async function finish(ring: Ring, joint: RingMap, layout: Layout): Promise<Resize | null> {
  const { epoch, lastNumber, restore } = joint
  const map = await ring.replaceMap(epoch, { epoch: epoch + 1, layout, lastNumber, restore })
  if (map.target) return { epoch: map.epoch, cursor: FIRST_SLICE, done: 0, total: 0 }
  // Nodes that left are told too: they point a search for the map to the nodes that took over.
  const nodes = nodesOf(joint)
  await describe(ring.runtime, nodes, { type: 'describe', map })
  await Promise.all(nodes.map(({ name }) => wakeMender(ring.runtime, name)))
  return null
}

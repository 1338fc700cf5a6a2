/** Starting a change to the ring. Each opens a joint epoch, which the resizer then carries through. */
import { RingpostError } from '#shared/errors'
import { checkLimit, type Limit } from '#shared/limits'
import {
  isBackingUp,
  type NodeInfo,
  nextMap,
  nodeName,
  type Region,
  type RingMap,
} from '#shared/ring-map'
import { enlist } from '../quorum/map-search.ts'
import type { Ring } from '../quorum/ring.ts'
import { RESIZER, wakeMender } from '../quorum/runtime.ts'
import { Census } from './census.ts'

export interface Change {
  /** The epoch that the change was planned in, so that a repeated request is not applied twice. */
  epoch: number
  add: { region?: Region }[]
  remove: string[]
}

/**
 * A change that is under way can be amended, since its old layout stays in charge until the handover
 * is done. `most` bounds a ring that grows. Returns the map that stands afterwards.
 */
export async function beginChange(
  ring: Ring,
  { epoch, add, remove }: Change,
  most: Limit = 'nodes',
): Promise<RingMap> {
  const map = await ring.registeredMap()
  if (map.epoch !== epoch) throw movedOn()
  // A new replica would have no state as of the backup's epoch.
  if (isBackingUp(map, ring.runtime.now())) {
    throw new RingpostError(
      'ring_busy',
      "Nodes can't be added or removed until the backup has ended",
    )
  }
  if (map.handedOver) {
    throw new RingpostError(
      'ring_busy',
      'The change under way must finish first. See `ring status`',
    )
  }
  const { k, nodes } = map.target ?? map.layout
  const unknown = remove.find((name) => !nodes.some((node) => node.name === name))
  if (unknown) throw new RingpostError('not_found', `${unknown} is not in the ring`)
  const kept = nodes.filter(({ name }) => !remove.includes(name))
  const count = kept.length + add.length
  if (count > nodes.length) checkLimit(most, count, 'The number of nodes')
  if (count < k) {
    throw new RingpostError(
      'forbidden',
      `A ring that keeps ${k} replicas needs at least ${k} nodes`,
    )
  }

  if (!map.target) await fence(ring, map)

  const newcomers = add.map(({ region }, at) => ({
    name: nodeName(map.lastNumber + 1 + at),
    region,
  }))
  const joint = nextMap(map, {
    target: { k, nodes: [...kept, ...(await enlist(ring.runtime, newcomers))] },
    lastNumber: map.lastNumber + add.length,
    backup: undefined,
  })
  const standing = await ring.replaceMap(epoch, joint)
  // Failing that, a node's Mender passes the word on.
  if (!(await wakeMender(ring.runtime, RESIZER))) {
    await Promise.all(kept.map(({ name }) => wakeMender(ring.runtime, name)))
  }
  if (JSON.stringify(standing.target) !== JSON.stringify(joint.target)) throw movedOn()
  return standing
}

/** Swaps a node for a fresh one in its region, unless it is on its way out already. */
export async function replaceNode(ring: Ring, { name, region }: NodeInfo): Promise<void> {
  const map = await ring.registeredMap()
  if (!(map.target ?? map.layout).nodes.some((node) => node.name === name)) return
  await beginChange(ring, { epoch: map.epoch, add: [{ region }], remove: [name] })
}

/** Nodes drop leftovers as a change begins, so the map before it must be safe on the nodes first. */
async function fence(ring: Ring, map: RingMap): Promise<void> {
  const census = await ring.run((view) => {
    if (view.map.epoch !== map.epoch) throw movedOn()
    return Census.take(view)
  })
  if (!census.covers(map.layout)) throw census.waiting('Changing the ring')
}

function movedOn(): RingpostError {
  return new RingpostError('ring_busy', 'The ring map changed meanwhile. Look at `ring status`')
}

/** Starting a change to the ring. Each opens a joint epoch, which the resizer then carries through. */
import { RingpostError } from '#shared/errors'
import { checkLimit } from '#shared/limits'
import { isBackingUp, type NodeInfo, nodeName, type Region, type RingMap } from '#shared/ring-map'
import { enlist, mayBeRebuilt } from '../quorum/map-search.ts'
import type { Ring } from '../quorum/ring.ts'
import { RESIZER, wakeMender } from '../quorum/runtime.ts'
import { Census, unwritable } from './census.ts'

export interface Change {
  /** The epoch that the change was planned in, so that a repeated request is not applied twice. */
  epoch: number
  add: { region?: Region }[]
  remove: string[]
}

/**
 * A change that is under way can be amended, since its old layout stays in charge until the end.
 * Returns the map that stands afterwards.
 */
export async function beginChange(ring: Ring, { epoch, add, remove }: Change): Promise<RingMap> {
  const map = await ring.registeredMap()
  if (map.epoch !== epoch) throw movedOn()
  // A new replica would have no state as of the backup's epoch.
  if (isBackingUp(map, ring.runtime.now())) {
    throw new RingpostError(
      'ring_busy',
      "Nodes can't be added or removed until the backup has ended",
    )
  }
  const { k, nodes } = map.target ?? map.layout
  const unknown = remove.find((name) => !nodes.some((node) => node.name === name))
  if (unknown) throw new RingpostError('not_found', `${unknown} is not in the ring`)
  const kept = nodes.filter(({ name }) => !remove.includes(name))
  checkLimit('nodes', kept.length + add.length, 'The number of nodes')
  if (kept.length + add.length < k) {
    throw new RingpostError(
      'forbidden',
      `A ring that keeps ${k} replicas needs at least ${k} nodes`,
    )
  }

  if (!map.target) await fence(ring, map)
  else if (mayBeRebuilt(map)) await refuseUnlessStuck(ring, map, nodes)

  const newcomers = add.map(({ region }, at) => ({
    name: nodeName(map.lastNumber + 1 + at),
    region,
  }))
  const joint: RingMap = {
    epoch: epoch + 1,
    layout: map.layout,
    target: { k, nodes: [...kept, ...(await enlist(ring.runtime, newcomers))] },
    lastNumber: map.lastNumber + add.length,
    restore: map.restore,
  }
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
  if (census.covers(map.layout)) return
  const silent = [...census.failures.keys()].join(', ')
  throw new RingpostError('unavailable', `The ring can't change while ${silent} can't be reached`)
}

/**
 * A resize that a rebuilt map reopened may have been finished, with writes that only its new nodes
 * have. Amending it could drop those, so that is left for when it can't be finished again.
 */
async function refuseUnlessStuck(ring: Ring, map: RingMap, target: NodeInfo[]): Promise<void> {
  const failures = [...(await unwritable(ring.viewOf(map), target)).values()]
  if (failures.some((failure) => failure !== 'moved')) return
  throw new RingpostError('ring_busy', 'The change under way must finish first. See `ring status`')
}

function movedOn(): RingpostError {
  return new RingpostError('ring_busy', 'The ring map changed meanwhile. Look at `ring status`')
}

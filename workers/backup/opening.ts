/** A backup is open while the map names it. The change of epoch is the cut. */
import { RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import { isRestoring, type RingMap } from '#shared/ring-map'
import type { Ring } from '../quorum/ring.ts'
import { Census } from '../upkeep/census.ts'

/** Returns the ranges that hold anything, in order. */
export async function openBackup(ring: Ring, id: string): Promise<string[]> {
  await ring.amendMap((map) => {
    if (map.backup?.id === id) return null
    if (map.target || isRestoring(map)) {
      const work = map.target ? 'Nodes are being added or removed' : 'A restore is under way'
      throw new RingpostError('ring_busy', `${work}. Back up once that has finished`)
    }
    return { backup: { id, until: leaseEnd(ring) } }
  })
  return ring.run(async (view) => {
    const census = await Census.take(view)
    if (!census.covers(view.map.layout)) throw census.waiting('The backup')
    return census.ranges().filter((range) => !census.isVacant(range))
  })
}

/** Throws unless the backup is open. A renewal costs an epoch, so it waits for half the lease. */
export async function renewBackup(ring: Ring, id: string): Promise<void> {
  const isFresh = ({ backup }: RingMap): boolean =>
    backup?.id === id && backup.until - ring.runtime.now() > limits.backupIdleMs
  if (ring.knownMap && isFresh(ring.knownMap)) return
  await ring.amendMap((map) => {
    if (isFresh(map)) return null
    if (map.backup?.id !== id || map.backup.until <= ring.runtime.now()) throw backupEnded()
    return { backup: { id, until: leaseEnd(ring) } }
  })
}

export async function closeBackup(ring: Ring, id: string): Promise<void> {
  await ring.amendMap((map) => (map.backup?.id === id ? { backup: undefined } : null))
  // It tells the nodes, which then drop what they have kept.
  await ring.run((view) => Census.take(view))
}

export function backupEnded(): RingpostError {
  return new RingpostError(
    'not_found',
    'The ring has ended this backup: it was left idle, or another one began. Start it again',
  )
}

function leaseEnd({ runtime }: Ring): number {
  return Math.ceil(runtime.now()) + 2 * limits.backupIdleMs
}

/** Filling an empty ring. The map names the restore, and until that is done clients are kept out. */
import type { SavedItem } from '#shared/api/backup'
import { fromHex, toHex } from '#shared/bytes'
import { decode } from '#shared/cbor'
import { RingpostError } from '#shared/errors'
import { openRestore } from '#shared/generation'
import type { RingMap } from '#shared/ring-map'
import type { Signed } from '#shared/signature'
import { State } from '../protocol/item.ts'
import type { Ring } from '../quorum/ring.ts'
import { Census } from '../upkeep/census.ts'

/** Returns the restore that stands: an earlier one, if that is of the same backup and unfinished. */
export async function beginRestore(ring: Ring, authority: string, signed: Signed): Promise<Signed> {
  const { generation, backup } = await openRestore(authority, signed)
  const begun = { generation, record: toHex(signed), finished: false }
  const { restore = begun } = await ring.amendMap(async (map) => {
    if (map.restore?.finished === false) return null
    await checkEmpty(ring)
    return { restore: begun, backup: undefined }
  })
  const record = fromHex(restore.record)
  const other = (await openRestore(authority, record)).backup
  if (other.id === backup.id) return record
  throw new RingpostError(
    'ring_busy',
    `The ring is part way through restoring the backup of ${new Date(other.time).toISOString()}. ` +
      'Finish that, or start from a new ring',
  )
}

/** Items merge, so any of them may be sent again. */
export async function writeItems(
  ring: Ring,
  generation: number,
  items: SavedItem[],
): Promise<void> {
  const merges = items.map(({ range, id, state, payload }) => {
    return { range, id, state: decode(State, state, 'an item of the backup'), payload }
  })
  if (ring.knownMap?.restore?.generation !== generation) await ring.registeredMap()
  await ring.run(async (view) => {
    if (restoreIn(view.map, generation).finished) {
      throw new RingpostError('already_exists', 'The restore has finished, and the ring is in use')
    }
    // Waiting for every replica leaves no repair to do, and gets a block there before its holds.
    const replies = await view.ask('merge', merges, { enough: () => false })
    const bare = merges.find((_, at) => !replies[at]?.quorum(({ stored }) => stored))
    if (bare) throw new RingpostError('malformed', `${bare.id} came without its content`)
  })
}

export async function finishRestore(ring: Ring, generation: number): Promise<void> {
  await ring.amendMap((map) => {
    const restore = restoreIn(map, generation)
    return restore.finished ? null : { restore: { ...restore, finished: true } }
  })
  // It tells the nodes, from which the map can be rebuilt.
  await ring.run((view) => Census.take(view))
}

function restoreIn({ restore }: RingMap, generation: number): NonNullable<RingMap['restore']> {
  if (restore?.generation === generation) return restore
  throw new RingpostError('not_found', 'The ring knows nothing of this restore. Start it again')
}

async function checkEmpty(ring: Ring): Promise<void> {
  await ring.run(async (view) => {
    const census = await Census.take(view)
    if (!census.covers(view.map.layout)) throw census.waiting('The restore')
    if (census.ranges().every((range) => census.isVacant(range))) return
    throw new RingpostError(
      'already_exists',
      'The ring holds data, and only an empty one can be restored to. Nothing was changed',
    )
  })
}

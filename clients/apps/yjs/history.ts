/**
 * A Yjs document on a channel. The root lists segments, each of which is one Yjs update. A new update
 * is merged with the segments that are not much larger, so there are only ever a few, and one that
 * takes in all of them is stripped of what has been deleted.
 */
import * as v from 'valibot'
import * as Y from 'yjs'
import { type ChunkId, type Draft, RingpostError } from '#sdk'
import { concatBytes } from '#shared/bytes'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { sum, zip } from '#shared/collections'
import { hasCode, messageOf } from '#shared/errors'
import { Count } from '#shared/schema'

const PIECE_BYTES = 512 * 1024
/** Anything smaller is not worth a chunk of its own. */
const SMALL_BYTES = 1024

const Root = v.object({ type: v.literal('yjs'), sizes: v.array(Count) })

type Source = Pick<Draft, 'load'>

export interface Segment {
  id: ChunkId
  size: number
}

export interface Compacting {
  /** As in `Y.Doc`: false keeps deleted content, for snapshots. */
  gc: boolean
  /** Whether a history of this many bytes should be rewritten whole. */
  isBloated(bytes: number): boolean
  onError(error: RingpostError): void
}

/** Oldest and largest first. */
export async function segmentsUnder(source: Source, root: ChunkId | null): Promise<Segment[]> {
  if (!root) return []
  const { content, dependencies } = await source.load(root)
  try {
    const { sizes } = decodeVersioned(Root, content, 'the Yjs history')
    return zip(dependencies, sizes).map(([id, size]) => ({ id, size }))
  } catch (cause) {
    if (hasCode(cause, 'unsupported_format')) throw cause
    const message = 'The channel holds something other than a Yjs document'
    throw new RingpostError('malformed', message, { cause })
  }
}

export function updatesIn(source: Source, segments: Segment[]): Promise<Uint8Array[]> {
  const read = async ({ id }: Segment): Promise<Uint8Array> => {
    const first = await source.load(id)
    const others = await Promise.all(first.dependencies.map((it) => source.load(it)))
    return concatBytes([first, ...others].map(({ content }) => content))
  }
  return Promise.all(segments.map(read))
}

/** Returns the root of the history with `update` at its end. */
export async function append(
  draft: Draft,
  root: ChunkId | null,
  update: Uint8Array,
  compacting: Compacting,
): Promise<ChunkId> {
  const segments = await segmentsUnder(draft, root)
  const bloated = compacting.isBloated(sum(segments.map(({ size }) => size)))
  const kept = bloated ? [] : segments.slice(0, countKept(segments, update.length))
  const updates = [...(await updatesIn(draft, segments.slice(kept.length))), update]
  const merged =
    kept.length > 0 ? mergedOrReplayed(updates, compacting) : replayed(updates, compacting)
  const all = [...kept, await storeSegment(draft, merged)]
  return draft.add(
    encodeVersioned({ type: 'yjs', sizes: all.map(({ size }) => size) }),
    all.map(({ id }) => id),
  )
}

/** One writer's broken update must not cost everyone the rest. */
export function applyAll(
  doc: Y.Doc,
  updates: Uint8Array[],
  origin: unknown,
  onError: Compacting['onError'],
): void {
  for (const update of updates) {
    try {
      Y.applyUpdate(doc, update, origin)
    } catch (cause) {
      const message = `A Yjs update could not be applied: ${messageOf(cause)}`
      onError(new RingpostError('malformed', message, { cause }))
    }
  }
}

function countKept(segments: Segment[], newBytes: number): number {
  let [kept, bytes] = [segments.length, newBytes]
  for (const { size } of segments.toReversed()) {
    if (size > Math.max(2 * bytes, SMALL_BYTES)) break
    kept--
    bytes += size
  }
  return kept
}

function mergedOrReplayed(updates: Uint8Array[], compacting: Compacting): Uint8Array {
  try {
    return Y.mergeUpdates(updates)
  } catch {
    return replayed(updates, compacting)
  }
}

/** Only a document can tell what has been deleted. Updates that it can't place yet are kept too. */
function replayed(updates: Uint8Array[], { gc, onError }: Compacting): Uint8Array {
  const doc = new Y.Doc({ gc })
  applyAll(doc, updates, null, onError)
  return Y.encodeStateAsUpdate(doc)
}

async function storeSegment(draft: Draft, update: Uint8Array): Promise<Segment> {
  const others: ChunkId[] = []
  for (let start = PIECE_BYTES; start < update.length; start += PIECE_BYTES)
    others.push(await draft.add(update.subarray(start, start + PIECE_BYTES)))
  return { id: await draft.add(update.subarray(0, PIECE_BYTES), others), size: update.length }
}

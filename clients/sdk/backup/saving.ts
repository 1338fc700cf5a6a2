/** Streams a cut of the ring into a file. */
import type { SavedItem } from '#shared/api/backup'
import { randomId } from '#shared/bytes'
import { inGroups, only, zip } from '#shared/collections'
import { hasCode, RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import type { Session } from '../session.ts'
import { REQUESTS_AT_ONCE } from '../store/blocks.ts'
import { mapAhead } from '../waiting.ts'
import {
  type BackupInfo,
  type BackupSource,
  type Ending,
  encodeFrame,
  endingScope,
  FIRST_LINE,
  type Frame,
  type Header,
  inPages,
  PAGE,
} from './format.ts'
import { patiently } from './patience.ts'
import { BackupReader } from './reader.ts'

/** For `backups.create`. */
export interface BackupOptions {
  /** An earlier backup, full or not. The blocks that it has are not fetched or written again. */
  since?: BackupSource
  /** `done` runs from 0 to 1. */
  onProgress?: (progress: { done: number; bytes: number }) => void
  signal?: AbortSignal
}

/** Takes each piece of a backup. If it returns a promise, the next piece waits for that. */
export type BackupSink = (bytes: Uint8Array) => unknown

/** `session` speaks with the authority's key. */
export async function save(
  session: Session,
  write: BackupSink,
  { since, onProgress, signal }: BackupOptions,
): Promise<BackupInfo> {
  const { authority, connection } = session
  const id = randomId()
  let [chain, bytes, items] = ['', FIRST_LINE.length, 0]
  const append = async (frame: Frame): Promise<void> => {
    const encoded = await encodeFrame(frame, chain)
    chain = encoded.chain
    for (const piece of encoded.pieces) {
      await write(piece)
      bytes += piece.length
    }
  }

  const earlier = since && (await BackupReader.open(since, authority))
  try {
    const { ranges, ...cut } = await connection.call('backup/open', { id }, signal)
    const base = earlier ? { id: earlier.header.id, time: earlier.header.time } : null
    const header: Header = { authority, id, ...cut, base }
    await write(FIRST_LINE)
    await append({ header })

    const unreadable: string[] = []
    const groups = toFetch(listed(session, id, ranges, signal), earlier)
    const filled = mapAhead(groups, REQUESTS_AT_ONCE, (it) => fill(session, it, unreadable, signal))
    for await (const page of inPages(flattened(filled))) {
      await append({ items: page })
      items += page.length
      onProgress?.({ done: ranges.indexOf(page.at(-1)?.range ?? '') / ranges.length, bytes })
    }
    await earlier?.finish()
    // Blocks are safe from collection only for as long as the backup is open, so this proves it was.
    await patiently(() => connection.call('backup/read', { id, ranges: [], after: '' }), signal)

    const ending: Ending = { chain, items, unreadable: unreadable.sort() }
    await append({ ending: await session.admin.voice.signer.signBody(endingScope(header), ending) })
    return { id, time: cut.time, base, items, bytes, unreadable }
  } finally {
    await earlier?.close()
    // Failing that, the nodes let go by themselves.
    await connection.call('backup/close', { id }).catch(() => undefined)
  }
}

async function* listed(
  { connection }: Session,
  id: string,
  all: string[],
  signal?: AbortSignal,
): AsyncGenerator<SavedItem[]> {
  let [start, width, after] = [0, 1, '']
  while (start < all.length) {
    const request = { id, ranges: all.slice(start, start + width), after }
    const page = await patiently(() => connection.call('backup/read', request, signal), signal)
    if (page.finished === 0 && page.after <= after)
      throw new RingpostError('tampering', 'The ring gave a page of the backup that leads nowhere')
    yield page.items
    start += page.finished
    after = page.after
    // The ranges after one that fills a page are listed for nothing, and rows read are billed.
    width = Math.max(1, Math.min(2 * page.finished, limits.rangesPerRead))
  }
}

interface Pending {
  item: SavedItem
  /** A block whose bytes belong in this file. */
  wanted: boolean
}

/** In groups that take one request each. */
async function* toFetch(
  pages: AsyncIterable<SavedItem[]>,
  earlier?: BackupReader,
): AsyncGenerator<Pending[]> {
  const weigh = ({ item, wanted }: Pending): number => (wanted ? sizeOf(item) : 0)
  for await (const page of pages) {
    const pending: Pending[] = []
    for (const item of page)
      pending.push({ item, wanted: item.blockSize !== undefined && !(await earlier?.find(item)) })
    yield* inGroups(pending, { count: limits.blocksPerRequest, weight: PAGE.bytes, weigh })
  }
}

/** A block that the ring has lost must not keep all the others from being saved. */
async function fill(
  session: Session,
  group: Pending[],
  unreadable: string[],
  signal?: AbortSignal,
): Promise<SavedItem[]> {
  const blocks = group.flatMap(({ item, wanted }) => (wanted ? item : []))
  const pointers = blocks.map((it) => ({ handle: it.id.split('/')[1] ?? '', size: sizeOf(it) }))
  try {
    const contents = await patiently(() => session.blocks.get(pointers, signal), signal)
    const payloads = new Map(zip(blocks, contents))
    return group.map(({ item }) => ({ ...item, payload: payloads.get(item) ?? item.payload }))
  } catch (error) {
    if (!hasCode(error, 'damaged_block', 'missing_block')) throw error
    if (group.length === 1) {
      unreadable.push(only(pointers).handle)
      return []
    }
    const half = Math.ceil(group.length / 2)
    const front = await fill(session, group.slice(0, half), unreadable, signal)
    return [...front, ...(await fill(session, group.slice(half), unreadable, signal))]
  }
}

/** A node that does not have a block's bytes at hand gives no size for it. */
function sizeOf({ blockSize }: SavedItem): number {
  return blockSize || limits.blockBytes
}

async function* flattened<T>(groups: AsyncIterable<T[]>): AsyncGenerator<T> {
  for await (const group of groups) yield* group
}

/**
 * A backup file is a line that names the format, and then frames: a header, pages of items in order
 * of range and id, and an ending that the authority signs. A frame is its length, the length with
 * every bit flipped, its CBOR, and a hash that chains it to all the frames before.
 */

import * as v from 'valibot'
import { SavedItem } from '#shared/api/backup'
import { fromHex, toUtf8 } from '#shared/bytes'
import { encode } from '#shared/cbor'
import { compareText } from '#shared/collections'
import { hash, labelledHash } from '#shared/hash'
import { Bytes, Count, Hex256, Id, Time } from '#shared/schema'
import type { Scope } from '#shared/signature'
import { FORMAT_VERSION } from '#shared/versions'

export const MAGIC = 'ringpost backup '
export const FIRST_LINE = toUtf8(`${MAGIC}${FORMAT_VERSION}\n`)
export const LENGTH_BYTES = 8
export const LINK_BYTES = 32
/** A writer closes a page at this size. With one more item, it still fits in a request. */
export const PAGE = { bytes: 4 * 1024 * 1024, items: 1024 }

export const Header = v.object({
  authority: Hex256,
  id: Id,
  time: Time,
  generation: Count,
  /** The ring's version, in which the items' states are. */
  storage: Count,
  /** The backup that this one adds to. The blocks which that has are listed here without bytes. */
  base: v.nullable(v.object({ id: Id, time: Time })),
})
export type Header = v.InferOutput<typeof Header>

export const Ending = v.object({
  /** The hash at the end of the frame before. */
  chain: Hex256,
  items: Count,
  /** Blocks of which the ring had no good copy left. */
  unreadable: v.array(Hex256),
})
export type Ending = v.InferOutput<typeof Ending>

export const Frame = v.union([
  v.object({ items: v.array(SavedItem) }),
  v.object({ header: Header }),
  v.object({ ending: Bytes }),
])
export type Frame = v.InferOutput<typeof Frame>

/** A backup file, or anything else that can give its bytes more than once. */
export interface BackupSource {
  /** For messages. */
  name: string
  read(): Iterable<Uint8Array> | AsyncIterable<Uint8Array>
}

/** What a backup holds. */
export interface BackupInfo {
  id: string
  /** Everything that was acknowledged before this is in it. */
  time: number
  /** For an incremental backup, the one that it adds to. */
  base: { id: string; time: number } | null
  items: number
  /** The size of the file. */
  bytes: number
  /** Blocks that were left out, because the ring had no good copy. */
  unreadable: string[]
}

export function endingScope({ authority, id }: Header): Scope {
  return { label: 'backup', authority, address: id }
}

export async function nextLink(chain: string, body: Uint8Array): Promise<string> {
  return labelledHash('backup-chain', chain, await hash(body))
}

export async function encodeFrame(
  frame: Frame,
  before: string,
): Promise<{ pieces: Uint8Array[]; chain: string }> {
  const body = encode(frame)
  const chain = await nextLink(before, body)
  const lengths = new DataView(new ArrayBuffer(LENGTH_BYTES))
  lengths.setInt32(0, body.length)
  lengths.setInt32(4, ~body.length)
  return { pieces: [new Uint8Array(lengths.buffer), body, fromHex(chain)], chain }
}

export function compareItems(a: SavedItem, b: SavedItem): number {
  return compareText(a.range, b.range) || compareText(a.id, b.id)
}

/** Cuts a stream of items into pages. */
export async function* inPages(items: AsyncIterable<SavedItem>): AsyncGenerator<SavedItem[]> {
  let page: SavedItem[] = []
  let bytes = 0
  for await (const item of items) {
    page.push(item)
    bytes += item.state.length + (item.payload?.length ?? 0)
    if (bytes < PAGE.bytes && page.length < PAGE.items) continue
    yield page
    page = []
    bytes = 0
  }
  if (page.length > 0) yield page
}

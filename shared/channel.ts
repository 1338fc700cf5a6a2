/** The part of a channel's pointer that is in clear. */
import * as v from 'valibot'
import { BlockPointer, CHUNKS, type Hold } from './block.ts'
import { sum } from './collections.ts'
import type { Locator } from './head.ts'
import { Bytes } from './schema.ts'
import { readShareLabel } from './share.ts'

const FRESH_BYTES = 64 * 1024
export const FRESH_CHUNKS = 32

export const Pointer = v.object({
  /** The root chunk and its key, encrypted. */
  locked: Bytes,
  /** The chunks that this version added, if they travel with it. */
  fresh: v.pipe(
    v.array(BlockPointer),
    v.check((chunks) => travelWithPointer(chunks), 'too much to travel with the pointer'),
  ),
  /** The owner is deleting the channel, and no version may follow. */
  closed: v.boolean(),
})
export type Pointer = v.InferOutput<typeof Pointer>

/** A small change is written in one request, and read in one. */
export function travelWithPointer(chunks: readonly BlockPointer[]): boolean {
  return chunks.length <= FRESH_CHUNKS && sum(chunks.map(({ size }) => size)) <= FRESH_BYTES
}

/** It is at `channel/<name>/<id>`, or at `space/<name>/<id>/channel/<name>`. */
export function isPointer(locator: Locator): boolean {
  const label = readShareLabel(locator)
  return !!label?.id && (label.part ?? label.kind) === 'channel'
}

/** Every chunk has a random key, so none is ever stored twice, and one reference serves them all. */
export function chunkHold({ owner, label }: Locator, grant: string | undefined): Hold {
  const space = label.split('/', 3).join('/')
  return { holder: owner, space, grant, reference: CHUNKS }
}

/**
 * The part of a log that is in clear: a hash chain of opaque frames. The newest frames sit in the
 * head, and older ones in cluster blocks under a tree of index blocks. Extending a log is a pure
 * function, so the edge can repeat it and accept nothing but extensions.
 */
import * as v from 'valibot'
import { BlockPointer } from './block.ts'
import { totalLength } from './bytes.ts'
import { decodeVersioned, encodeVersioned } from './cbor.ts'
import { inGroups, sum, zip } from './collections.ts'
import { RingpostError } from './errors.ts'
import { hash, labelledHash } from './hash.ts'
import { limits } from './limits.ts'
import { Bytes, Count, Hex256 } from './schema.ts'

/** Open frames move into a cluster once they take this much of the head. */
const OPEN_BYTES = 16 * 1024
/** The most that CBOR adds to a frame. */
const FRAME_OVERHEAD = 5
const INDEX_WIDTH = 64

/** A cluster or index block, with the number of frames beneath it and the chain after the last. */
const Branch = v.object({ ...BlockPointer.entries, frames: Count, chain: Hex256 })
export type Branch = v.InferOutput<typeof Branch>

const Cluster = v.object({ frames: v.array(Bytes) })
const Index = v.object({ branches: v.array(Branch) })

/** A point in a log: how many frames come before it, and the hash chain over them. */
export const Position = v.object({ count: Count, chain: Hex256 })
export type Position = v.InferOutput<typeof Position>

export const LogShape = v.object({
  ...Position.entries,
  /** `levels[0]` lists the newest clusters, `levels[1]` indexes of older ones, and so on. */
  levels: v.array(v.array(Branch)),
  open: v.array(Bytes),
})
export type LogShape = v.InferOutput<typeof LogShape>

export const START: Position = { count: 0, chain: '0'.repeat(64) }
export const EMPTY_LOG: LogShape = { ...START, levels: [], open: [] }

/** Returns the blocks in the order asked for, each checked against its handle. */
export type FetchBlocks = (pointers: BlockPointer[]) => Promise<Uint8Array[]>

export async function advance({ count, chain }: Position, frame: Uint8Array): Promise<Position> {
  return { count: count + 1, chain: labelledHash('log-chain', chain, await hash(frame)) }
}

/** The log with `frames` appended, and the new blocks that it refers to. */
export async function extendLog(
  log: LogShape,
  frames: readonly Uint8Array[],
): Promise<{ log: LogShape; blocks: Uint8Array[] }> {
  let position: Position = { count: log.count, chain: log.chain }
  const chains = [position.chain]
  for (const frame of frames) {
    position = await advance(position, frame)
    chains.push(position.chain)
  }

  const open = [...log.open, ...frames]
  if (totalLength(open) + open.length * FRAME_OVERHEAD < OPEN_BYTES) {
    return { log: { ...position, levels: log.levels, open }, blocks: [] }
  }

  const levels = log.levels.map((level) => [...level])
  const blocks: Uint8Array[] = []
  // What was open fits in one cluster, so every cluster ends at one of `chains`.
  let shelved = -log.open.length
  const shelve = async (depth: number, content: object, count: number): Promise<void> => {
    const block = encodeVersioned(content)
    blocks.push(block)
    const chain = chains[shelved] as string
    const branch = { handle: await hash(block), size: block.length, frames: count, chain }
    const branches = [...(levels[depth] ?? []), branch]
    const full = branches.length === INDEX_WIDTH
    levels[depth] = full ? [] : branches
    if (full) await shelve(depth + 1, { branches }, framesUnder(branches))
  }
  const weigh = (frame: Uint8Array): number => frame.length + FRAME_OVERHEAD
  for (const cluster of inGroups(open, { weight: limits.frameBytes, weigh })) {
    shelved += cluster.length
    await shelve(0, { frames: cluster }, cluster.length)
  }
  return { log: { ...position, levels, open: [] }, blocks }
}

/**
 * The frames from number `from` on, with one fetch for each level of the tree. They are not yet
 * checked against the chain: that takes a position which the caller trusts.
 */
export async function framesFrom(
  log: LogShape,
  from: number,
  fetchBlocks: FetchBlocks,
): Promise<Uint8Array[]> {
  let skip = from
  let branches: Branch[] = []
  let closed: Uint8Array[] = []
  for (let depth = log.levels.length - 1; depth >= 0; depth--) {
    const wanted = [...branches, ...(log.levels[depth] ?? [])]
    while (wanted[0] && wanted[0].frames <= skip) skip -= (wanted.shift() as Branch).frames
    const blocks = zip(wanted, wanted.length > 0 ? await fetchBlocks(wanted) : [])
    if (depth > 0) branches = blocks.flatMap(([branch, block]) => readIndex(branch, block))
    else closed = blocks.flatMap(([, block]) => readCluster(block))
  }
  const frames = [...closed, ...log.open].slice(skip)
  if (frames.length !== log.count - from) throw inconsistent()
  return frames
}

export function readCluster(block: Uint8Array): Uint8Array[] {
  return decodeVersioned(Cluster, block, 'a cluster').frames
}

export function readIndex(branch: Branch, block: Uint8Array): Branch[] {
  const { branches } = decodeVersioned(Index, block, 'a log index')
  if (framesUnder(branches) !== branch.frames || branches.at(-1)?.chain !== branch.chain)
    throw inconsistent()
  return branches
}

function framesUnder(branches: Branch[]): number {
  return sum(branches.map((branch) => branch.frames))
}

function inconsistent(): RingpostError {
  return new RingpostError('malformed', 'The log does not hold as many frames as its head says')
}

import { decodePart, type PartEncoding } from './base64.ts'
import { type ByteRange, bytesOf, isLineBreakByte } from './lines.ts'
import { leavesOf, type MimePart, parseStructure } from './structure.ts'

export const MIN_PART_BYTES = 16 * 1024
export const MAX_PARTS = 256

/** A stretch of a message. A part with an encoding is decoded: `encodePart` restores it. */
export type Segment =
  | { kind: 'literal'; bytes: Uint8Array }
  | { kind: 'part'; bytes: Uint8Array; encoding: PartEncoding | null }

interface Cut extends ByteRange {
  bytes: Uint8Array
  encoding: PartEncoding | null
}

/**
 * Cuts a message, in order, into its large bodies and the literal bytes between them. Joined again
 * they are exactly `raw`, whose memory all but the decoded parts share.
 */
export function splitMessage(raw: Uint8Array): Segment[] {
  const cuts = innermostParts(parseStructure(raw))
    .filter(({ body }) => body.end - body.start >= MIN_PART_BYTES)
    .map((part) => cutOut(raw, part))
    .filter((cut) => cut.bytes.length >= MIN_PART_BYTES)
    .sort((a, b) => b.bytes.length - a.bytes.length)
    .slice(0, MAX_PARTS)
    .sort((a, b) => a.start - b.start)
  const segments: Segment[] = []
  let offset = 0
  for (const { start, end, bytes, encoding } of cuts) {
    segments.push({ kind: 'literal', bytes: raw.subarray(offset, start) })
    segments.push({ kind: 'part', bytes, encoding })
    offset = end
  }
  if (offset < raw.length) segments.push({ kind: 'literal', bytes: raw.subarray(offset) })
  return segments
}

function innermostParts(message: MimePart): MimePart[] {
  return leavesOf(message).flatMap((leaf) => (leaf.message ? innermostParts(leaf.message) : [leaf]))
}

function cutOut(raw: Uint8Array, part: MimePart): Cut {
  if (part.transferEncoding === 'base64') {
    let { start, end } = part.body
    while (start < end && isLineBreakByte(raw[start])) start++
    while (start < end && isLineBreakByte(raw[end - 1])) end--
    const decoded = decodePart(raw.subarray(start, end))
    if (decoded) return { start, end, ...decoded }
  }
  return { ...part.body, bytes: bytesOf(raw, part.body), encoding: null }
}

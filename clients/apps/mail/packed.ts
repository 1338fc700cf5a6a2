/**
 * How a folder's entry names its message. Manifests would be most of an index, and only a message
 * that is opened, copied or deleted needs them, so they stay encoded until then.
 */
import * as v from 'valibot'
import { fromHex, toHex, toUtf8 } from '#shared/bytes'
import { decode, encode } from '#shared/cbor'
import { Bytes, Count } from '#shared/schema'
import { claimedWireSize, type Manifest, type StoredMessage, sizeOf } from './manifest.ts'
import { PartEncoding, wireSizeOf } from './mime/index.ts'

/** Fields go by their place, since their names would be half of it. More may follow the last. */
const Chunk = v.tuple([Bytes, Bytes])
const Source = v.tuple([v.string(), Count, v.array(Chunk)])
const Piece = v.tuple([Count, Count, Count, v.nullable(PartEncoding)])
const Short = v.tuple([v.array(Source), v.array(Piece), Count])
type Short = v.InferOutput<typeof Short>
const Manifests = v.tuple([Short, v.optional(Short)])

export const Packed = v.object({
  /** The CBOR of `Manifests`. */
  stored: Bytes,
  /** Our own header lines, which come before the stored bytes. Empty unless it was delivered. */
  trace: v.string(),
  /** Of the trace and the stored bytes together: as they are, and with CRLF ending every line. */
  size: Count,
  wireSize: Count,
})
export type Packed = v.InferOutput<typeof Packed>

export function pack({ manifest, shareable }: StoredMessage, trace = ''): Packed {
  const lines = toUtf8(trace)
  return {
    stored: encode((shareable ? [manifest, shareable] : [manifest]).map(shorten)),
    trace,
    size: lines.length + sizeOf(manifest),
    wireSize: wireSizeOf(lines) + claimedWireSize(manifest),
  }
}

export function unpack({ stored }: Packed): StoredMessage {
  const [manifest, shareable] = decode(Manifests, stored, "the folder's entry")
  return { manifest: lengthen(manifest), shareable: shareable && lengthen(shareable) }
}

function shorten({ sources, pieces, bareLineFeeds = 0 }: Manifest): Short {
  return [
    sources.map(({ home, size, chunks }) => [
      home,
      size,
      chunks.map(({ handle, key }) => [fromHex(handle), key]),
    ]),
    pieces.map(({ source, start, length, encoding = null }) => [source, start, length, encoding]),
    bareLineFeeds,
  ]
}

function lengthen([sources, pieces, bareLineFeeds]: Short): Manifest {
  return {
    sources: sources.map(([home, size, chunks]) => {
      return { home, size, chunks: chunks.map(([handle, key]) => ({ handle: toHex(handle), key })) }
    }),
    pieces: pieces.map(([source, start, length, encoding]) => {
      return { source, start, length, encoding: encoding ?? undefined }
    }),
    bareLineFeeds,
  }
}

/**
 * How a folder's entry names its message. Manifests would be most of an index, and only a message
 * that is opened, copied or deleted needs them, so they stay encoded until then.
 */
import * as v from 'valibot'
import { toUtf8 } from '#shared/bytes'
import { decode, encode } from '#shared/cbor'
import { Bytes, Count } from '#shared/schema'
import { claimedWireSize, StoredMessage, sizeOf } from './manifest.ts'
import { wireSizeOf } from './mime/index.ts'

export const Packed = v.object({
  /** A `StoredMessage`, in CBOR. */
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
    stored: encode({ manifest, shareable }),
    trace,
    size: lines.length + sizeOf(manifest),
    wireSize: wireSizeOf(lines) + claimedWireSize(manifest),
  }
}

export function unpack({ stored }: Packed): StoredMessage {
  return decode(StoredMessage, stored, "the folder's entry")
}

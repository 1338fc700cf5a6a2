/** Splits a message into what its manifest names. */
import type { Reference } from '#sdk'
import { equalBytes } from '#shared/bytes'
import { checkLimit } from '#shared/limits'
import {
  bareLineFeedsIn,
  joinManifests,
  type Manifest,
  type Piece,
  type Put,
  type StoredMessage,
  storeBytes,
} from './manifest.ts'
import { parseStructure, prepareForDelivery, splitMessage } from './mime/index.ts'

export async function storeMessage(raw: Uint8Array, put: Put): Promise<StoredMessage> {
  checkLimit('messageBytes', raw.length, 'The message')
  const visible = prepareForDelivery(raw)
  const manifest = await storeSegments(visible, put)
  if (visible.length === raw.length) return { manifest }

  const visibleHeader = parseStructure(visible).body.start
  const header = raw.subarray(0, visibleHeader + raw.length - visible.length)
  // In malformed mail, taking a field out can move the end of the header.
  if (!equalBytes(raw.subarray(header.length), visible.subarray(visibleHeader))) {
    return { manifest: await storeBytes(raw, put), shareable: manifest }
  }
  const body = { ...manifest, pieces: dropFront(manifest.pieces, visibleHeader) }
  const spliced = joinManifests([await storeBytes(header, put), body])
  return { manifest: { ...spliced, bareLineFeeds: bareLineFeedsIn(raw) }, shareable: manifest }
}

/** Source 0 holds all the headers, boundaries and small parts, so a small message is one block. */
async function storeSegments(raw: Uint8Array, put: Put): Promise<Manifest> {
  const literals: Uint8Array[] = []
  const parts: Reference[] = []
  const pieces: Piece[] = []
  let packed = 0
  for (const segment of splitMessage(raw)) {
    const { length } = segment.bytes
    if (segment.kind === 'literal') {
      pieces.push({ source: 0, start: packed, length })
      literals.push(segment.bytes)
      packed += length
    } else {
      parts.push(await put(segment.bytes, { private: false }))
      pieces.push({
        source: parts.length,
        start: 0,
        length,
        encoding: segment.encoding ?? undefined,
      })
    }
  }
  const sources = [await put(literals, { private: true }), ...parts]
  return { sources, pieces, bareLineFeeds: bareLineFeedsIn(raw) }
}

/** Only literal pieces are ever cut: a header is never a part. */
function dropFront(pieces: Piece[], bytes: number): Piece[] {
  let left = bytes
  return pieces.flatMap((piece) => {
    const cut = Math.min(left, piece.length)
    left -= cut
    return cut === piece.length
      ? []
      : [{ ...piece, start: piece.start + cut, length: piece.length - cut }]
  })
}

/** How a message is kept in the store: large parts on their own, and the rest packed together. */
import * as v from 'valibot'
import { type Data, Reference, RingpostError, type Store } from '#sdk'
import { concatBytes } from '#shared/bytes'
import { sum } from '#shared/collections'
import { checkLimit, limits } from '#shared/limits'
import { Count } from '#shared/schema'
import { encodedLength, encodePart, PartEncoding, wireSizeOf } from './mime/index.ts'

const Piece = v.object({
  source: Count,
  start: Count,
  length: Count,
  encoding: v.optional(PartEncoding),
})
export type Piece = v.InferOutput<typeof Piece>

/** The message is its pieces in order, each a range of one source, perhaps encoded again. */
export const Manifest = v.object({
  sources: v.array(Reference),
  pieces: v.array(Piece),
  /** Each becomes CRLF on the wire. In delivered mail this is only what the sender claims. */
  bareLineFeeds: v.optional(Count),
})
export type Manifest = v.InferOutput<typeof Manifest>

/** Stores data, or stages it in the outbox. */
export type Put = (data: Data, options: { private: boolean }) => Promise<Reference>

export const StoredMessage = v.object({
  manifest: Manifest,
  /** For a message with a Bcc field: the same without it, in blocks that never held the field. */
  shareable: v.optional(Manifest),
})
export type StoredMessage = v.InferOutput<typeof StoredMessage>

/** Stores data under a hold. `references` gains each as soon as it is held, for a later release. */
export function putUnder(store: Store, held: { hold: string; references?: Reference[] }): Put {
  return async (data, options) => {
    const { reference } = await store.put(data, { ...options, hold: held.hold })
    held.references?.push(reference)
    return reference
  }
}

export async function storeBytes(bytes: Uint8Array, put: Put): Promise<Manifest> {
  const source = await put(bytes, { private: true })
  const pieces = [{ source: 0, start: 0, length: bytes.length }]
  return { sources: [source], pieces, bareLineFeeds: bareLineFeedsIn(bytes) }
}

/** No joint may fall between a CR and its LF. */
export function joinManifests(manifests: Manifest[]): Manifest {
  const bareLineFeeds = sum(manifests.map((manifest) => manifest.bareLineFeeds ?? 0))
  const whole: Manifest = { sources: [], pieces: [], bareLineFeeds }
  for (const { sources, pieces } of manifests) {
    const offset = whole.sources.length
    whole.pieces.push(...pieces.map((piece) => ({ ...piece, source: piece.source + offset })))
    whole.sources.push(...sources)
  }
  return whole
}

export function sizeOf({ pieces }: Manifest): number {
  return sum(
    pieces.map(({ length, encoding }) => (encoding ? encodedLength(length, encoding) : length)),
  )
}

/** `wireSizeOf` the message, without fetching it. A false claim can at most double it. */
export function claimedWireSize(manifest: Manifest): number {
  const size = sizeOf(manifest)
  return size + Math.min(size, manifest.bareLineFeeds ?? 0)
}

/** A sender wrote the manifest, so it is checked before anything is fetched on its word. */
export function checkManifest(manifest: Manifest): void {
  const { sources, pieces } = manifest
  if (pieces.some(({ source, start, length }) => start + length > (sources[source]?.size ?? -1))) {
    throw new RingpostError('malformed', 'The message refers to data that it does not have')
  }
  checkLimit('messageBytes', sizeOf(manifest), 'The message')
  if (sum(sources.map(({ size }) => size)) > 2 * limits.messageBytes) {
    throw new RingpostError('malformed', 'The message names far more data than it uses')
  }
}

/** The exact bytes of each message. Small ones share requests. */
export async function assemble(store: Store, manifests: Manifest[]): Promise<Uint8Array[]> {
  const fetched = await store.getAll(manifests.flatMap(({ sources }) => sources))
  return manifests.map(({ sources, pieces }) => {
    const own = fetched.splice(0, sources.length)
    const parts = pieces.map(({ source, start, length, encoding }) => {
      const bytes = (own[source] as Uint8Array).subarray(start, start + length)
      return encoding ? encodePart(bytes, encoding) : bytes
    })
    return parts.length === 1 ? (parts[0] as Uint8Array) : concatBytes(parts)
  })
}

export function bareLineFeedsIn(bytes: Uint8Array): number {
  return wireSizeOf(bytes) - bytes.length
}

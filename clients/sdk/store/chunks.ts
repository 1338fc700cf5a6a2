/** Cutting data into encrypted blocks, and the references that put it together again. */
import * as v from 'valibot'
import type { BlockPointer } from '#shared/block'
import { concatBytes, fromHex, toHex } from '#shared/bytes'
import { RingpostError } from '#shared/errors'
import { hash } from '#shared/hash'
import { limits } from '#shared/limits'
import { Domain } from '#shared/names'
import { Count, Hex256, type Schema } from '#shared/schema'
import type { Scope } from '#shared/signature'
import { BOX_OVERHEAD, boxSize, decrypt, encrypt, NONCE_BYTES } from '../crypto/box.ts'
import { deriveKey, Key, randomKey } from '../crypto/derive.ts'

export const CHUNK_BYTES = limits.blockBytes - BOX_OVERHEAD
/** Smaller data is easy to guess and saves little, so it always gets a random key. */
const CONVERGENT_FROM_BYTES = 16 * 1024

/** Bytes, whole or as a stream. */
export type Data = Uint8Array | Iterable<Uint8Array> | AsyncIterable<Uint8Array>

/** Names stored data, and holds its keys. Whoever has a reference can read the data. */
export interface Reference {
  /** The domain of the organisation whose ring has the blocks. */
  home: string
  size: number
  /** In order. Each has its own key, so that a stream is stored once in a single pass. */
  chunks: { handle: string; key: Uint8Array }[]
}

export const Reference: Schema<Reference> = v.pipe(
  v.object({ home: Domain, size: Count, chunks: v.array(v.object({ handle: Hex256, key: Key })) }),
  v.check(
    ({ size, chunks }) => chunks.length === Math.ceil(size / CHUNK_BYTES),
    'Wrong number of chunks',
  ),
)

export interface Chunk extends BlockPointer {
  key: Uint8Array
  /** Where its content lies in the data. */
  start: number
  length: number
  /** The size of all the data. */
  dataSize: number
}

/** A chunk's key comes from its content or is random, so it never meets a second plaintext. */
const FIXED_NONCE = new Uint8Array(NONCE_BYTES)
/** Blocks are copied between organisations unchanged, so their scope names none. */
const CHUNK_SCOPE: Scope = { label: 'block', authority: '', address: '' }

const NOTHING = new Uint8Array()

export interface Convergence {
  authority: string
  secret: Uint8Array
}

/** Yields the blocks of `data`, adding each to `reference` as it goes. */
export async function* encryptChunks(
  data: Data,
  reference: Reference,
  convergence: Convergence | null,
): AsyncGenerator<{ handle: string; bytes: Uint8Array }> {
  for await (const content of cut(data)) {
    // A short last chunk is easy to guess on its own, so its key depends on the chunk before it.
    const after = content.length < CONVERGENT_FROM_BYTES ? reference.chunks.at(-1)?.key : NOTHING
    const key =
      convergence && after ? await convergentKey(content, after, convergence) : randomKey()
    const bytes = encrypt(key, CHUNK_SCOPE, content, FIXED_NONCE)
    const handle = await hash(bytes)
    reference.chunks.push({ handle, key })
    reference.size += content.length
    yield { handle, bytes }
  }
}

export function chunksOf({ size, chunks }: Reference): Chunk[] {
  return chunks.map(({ handle, key }, index) => {
    const start = index * CHUNK_BYTES
    const length = Math.min(CHUNK_BYTES, size - start)
    return { handle, key, start, length, size: boxSize(length), dataSize: size }
  })
}

export function decryptChunk({ handle, key, length }: Chunk, block: Uint8Array): Uint8Array {
  const content = decrypt(key, CHUNK_SCOPE, block)
  if (content.length === length) return content
  throw new RingpostError(
    'damaged_block',
    `Block ${handle} is not of the size that its reference gives`,
  )
}

async function convergentKey(
  content: Uint8Array,
  after: Uint8Array,
  { authority, secret }: Convergence,
): Promise<Uint8Array> {
  return deriveKey(
    secret,
    { label: 'convergent', authority, address: toHex(after) },
    fromHex(await hash(content)),
  )
}

/** Each piece is valid only until the next is asked for. */
async function* cut(data: Data): AsyncGenerator<Uint8Array> {
  let held: Uint8Array[] = []
  let heldBytes = 0
  for await (let piece of data instanceof Uint8Array ? [data] : data) {
    if (!(piece instanceof Uint8Array)) throw new TypeError('Data to store must be bytes')
    while (heldBytes + piece.length >= CHUNK_BYTES) {
      const taken = piece.subarray(0, CHUNK_BYTES - heldBytes)
      yield heldBytes === 0 ? taken : concatBytes([...held, taken])
      piece = piece.subarray(taken.length)
      held = []
      heldBytes = 0
    }
    // Copied, since the source may fill the same buffer again.
    if (piece.length > 0) held.push(data instanceof Uint8Array ? piece : new Uint8Array(piece))
    heldBytes += piece.length
  }
  if (heldBytes > 0) yield held.length === 1 ? (held[0] as Uint8Array) : concatBytes(held)
}

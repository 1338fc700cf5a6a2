import { createReadStream, readFileSync, statSync } from 'node:fs'
import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { concatBytes } from '#shared/bytes'
import { limitError, limits } from '#shared/limits'

const CHUNK_BYTES = 1024 * 1024
/** Enough to hold the header of a message. */
const OPENING_BYTES = 64 * 1024

/** A file's content, unpacked if it is in gzip. */
export interface Content {
  /** Its first bytes, or all of a small file. */
  opening: Uint8Array
  /** All of it. Leaving the loop early closes the file. */
  chunks: AsyncGenerator<Uint8Array>
  close(): Promise<unknown>
}

/** Reads once from start to end, so it suits a pipe too. */
export async function openContent(path: string): Promise<Content> {
  const stored = await peek(chunksOf(path))
  const [first, second] = stored.opening
  if (first !== 0x1f || second !== 0x8b) return stored
  // A failure reaches the reader through the last stream.
  return peek(pipeline(stored.chunks, createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined))
}

export async function readWhole({ chunks }: Content): Promise<Uint8Array> {
  const parts: Uint8Array[] = []
  let length = 0
  for await (const chunk of chunks) {
    length += chunk.length
    if (length > limits.messageBytes) throw limitError('messageBytes', 'The message')
    parts.push(chunk)
  }
  return concatBytes(parts)
}

/** A stream costs several times as much as a small file takes to read. */
async function* chunksOf(path: string): AsyncGenerator<Uint8Array> {
  const info = statSync(path)
  if (info.isFile() && info.size <= CHUNK_BYTES) yield readFileSync(path)
  else yield* createReadStream(path, { highWaterMark: CHUNK_BYTES })
}

async function peek(source: AsyncIterable<Uint8Array>): Promise<Content> {
  const iterator = source[Symbol.asyncIterator]()
  const close = async (): Promise<unknown> => iterator.return?.()
  const first: Uint8Array[] = []
  for (let length = 0; length < OPENING_BYTES; ) {
    const { done, value } = await iterator.next()
    if (done) break
    first.push(value)
    length += value.length
  }
  const opening = concatBytes(first)
  async function* chunks(): AsyncGenerator<Uint8Array> {
    try {
      yield opening
      for (let next = await iterator.next(); !next.done; next = await iterator.next()) {
        yield next.value
      }
    } finally {
      await close()
    }
  }
  return { opening, chunks: chunks(), close }
}

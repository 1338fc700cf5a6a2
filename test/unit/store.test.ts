import { randomBytes } from 'node:crypto'
import * as fc from 'fast-check'
import * as v from 'valibot'
import { expect, test } from 'vitest'
import { limits } from '#shared/limits'
import {
  CHUNK_BYTES,
  chunksOf,
  decryptChunk,
  encryptChunks,
  Reference,
} from '../../clients/sdk/store/chunks.ts'

const organisation = { authority: 'a', secret: randomBytes(32) }
const source = randomBytes(2 * CHUNK_BYTES + 1)

async function chunked(data, convergence = organisation) {
  const reference = { home: 'example.test', size: 0, chunks: [] }
  const blocks = await Array.fromAsync(encryptChunks(data, reference, convergence))
  return { reference, blocks, handles: blocks.map(({ handle }) => handle) }
}

/** Like a file reader, it fills one buffer again and again. */
async function* streamOf(data, sizes) {
  const buffer = new Uint8Array(data.length)
  let offset = 0
  for (const size of [...sizes, data.length]) {
    const piece = data.subarray(offset, offset + size)
    buffer.set(piece)
    yield buffer.subarray(0, piece.length)
    offset += piece.length
  }
}

test('however a stream is cut, it gives the same blocks, which open to the data', async () => {
  const near = (size) => fc.integer({ min: size - 1, max: size + 1 })
  const sizes = fc.oneof(near(20_000), near(CHUNK_BYTES), near(2 * CHUNK_BYTES))
  await fc.assert(
    fc.asyncProperty(sizes, fc.array(fc.oneof(fc.nat(2), sizes)), async (size, cuts) => {
      const data = source.subarray(0, size)
      const { reference, blocks, handles } = await chunked(streamOf(data, cuts))
      expect(handles).toEqual((await chunked(data)).handles)
      const opened = chunksOf(v.parse(Reference, reference)).map((chunk, index) => {
        expect(blocks[index].bytes.length).toBe(chunk.size)
        expect(chunk.size).toBeLessThanOrEqual(limits.blockBytes)
        return decryptChunk(chunk, blocks[index].bytes)
      })
      expect(Buffer.concat(opened).equals(data)).toBe(true)
    }),
    { numRuns: 20 },
  )
})

test("another organisation's copy of the same data shares no block", async () => {
  const data = source.subarray(0, 20_000)
  const other = await chunked(data, { ...organisation, secret: randomBytes(32) })
  expect(other.handles).not.toEqual((await chunked(data)).handles)
})

test('a short last chunk cannot be confirmed without the chunk before it', async () => {
  const ending = Buffer.from('PIN 1234')
  const real = await chunked([source.subarray(0, CHUNK_BYTES), ending])
  const guess = await chunked([new Uint8Array(CHUNK_BYTES), ending])
  expect(guess.handles[1]).not.toBe(real.handles[1])
})

test('a block shows nothing of how well its data would compress', async () => {
  const sizesOf = async (data) => (await chunked(data)).blocks.map(({ bytes }) => bytes.length)
  const size = CHUNK_BYTES + 20_000
  expect(await sizesOf(new Uint8Array(size))).toEqual(await sizesOf(source.subarray(0, size)))
})

test('a reference that misstates its size is refused', async () => {
  const { reference, blocks } = await chunked(source.subarray(0, 100))
  expect(v.is(Reference, { ...reference, size: CHUNK_BYTES + 1 })).toBe(false)
  const [chunk] = chunksOf({ ...reference, size: 99 })
  expect(() => decryptChunk(chunk, blocks[0].bytes)).toThrow(/not of the size/)
})

test('text is refused, rather than stored as something else', async () => {
  await expect(chunked('text')).rejects.toThrow('Data to store must be bytes')
})

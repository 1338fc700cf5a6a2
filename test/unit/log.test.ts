import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { hash } from '#shared/hash'
import { limits } from '#shared/limits'
import { advance, EMPTY_LOG, extendLog, framesFrom, START } from '#shared/log'

/** Appends frames of the given sizes, a list at a time. Each frame starts with its own number. */
async function build(appends) {
  const blocks = new Map()
  const frames = []
  let log = EMPTY_LOG
  for (const sizes of appends) {
    const added = sizes.map((size, index) => {
      const frame = new Uint8Array(size)
      new DataView(frame.buffer).setUint32(0, frames.length + index)
      return frame
    })
    const extended = await extendLog(log, added)
    for (const block of extended.blocks) blocks.set(await hash(block), block)
    frames.push(...added)
    log = extended.log
  }
  const numbersFrom = async (from, shape = log) => {
    let fetches = 0
    const found = await framesFrom(shape, from, async (pointers) => {
      fetches++
      return pointers.map(({ handle }) => blocks.get(handle))
    })
    expect(fetches).toBeLessThanOrEqual(log.levels.length)
    return found.map((frame) => Buffer.from(frame.subarray(0, 4)).readUint32BE())
  }
  return { log, frames, blocks, numbersFrom }
}

const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index)

test('however frames are appended, they read back from any point, under one chain', async () => {
  const sizes = fc.array(fc.integer({ min: 4, max: 12_000 }), { maxLength: 4 })
  await fc.assert(
    fc.asyncProperty(
      fc.array(sizes, { maxLength: 150, size: 'max' }),
      fc.nat(),
      async (appends, n) => {
        const { log, frames, numbersFrom } = await build(appends)
        const from = n % (frames.length + 1)
        expect(await numbersFrom(from)).toEqual(range(from, frames.length))
        let position = START
        for (const frame of frames) position = await advance(position, frame)
        expect(log).toMatchObject(position)
      },
    ),
    { numRuns: 15 },
  )
})

test('frames are found across three levels of index, with one fetch for each', async () => {
  const clusters = 64 * 64 + 64 + 2
  const { log, numbersFrom } = await build([...Array(clusters).fill([16_384]), [4]])
  expect([...log.levels, log.open].map(({ length }) => length)).toEqual([2, 1, 1, 1])
  for (const from of [0, 4031, 4032, 4095, 4096, 4159, 4160, clusters, clusters + 1]) {
    expect(await numbersFrom(from)).toEqual(range(from, clusters + 1))
  }
})

test('the largest frames still make blocks within the limit', async () => {
  const { blocks, numbersFrom } = await build([[16_000], [limits.frameBytes, 4, limits.frameBytes]])
  for (const block of blocks.values()) expect(block.length).toBeLessThanOrEqual(limits.blockBytes)
  expect(await numbersFrom(0)).toEqual([0, 1, 2, 3])
})

test('a head that miscounts its frames is refused', async () => {
  const { log, numbersFrom } = await build(Array(65).fill([16_384]))
  const [clusters, [index]] = log.levels
  for (const wrong of [{ count: 66 }, { levels: [clusters, [{ ...index, frames: 63 }]] }]) {
    await expect(numbersFrom(0, { ...log, ...wrong })).rejects.toMatchObject({ code: 'malformed' })
  }
})

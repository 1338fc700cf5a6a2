import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { encodeVersioned } from '#shared/cbor'
import { sum } from '#shared/collections'
import { hash } from '#shared/hash'
import { EMPTY_LOG, extendLog, START } from '#shared/log'
import { linksAfter } from '../../clients/sdk/log/continuation.ts'
import { linksBetween, linksFrom } from '../../clients/sdk/log/links.ts'

/** Appends frames of the given sizes, a list at a time. */
async function build(appends) {
  const blocks = new Map()
  const frames = []
  let log = EMPTY_LOG
  for (const sizes of appends) {
    const added = sizes.map((size, at) => new Uint8Array(size).fill((frames.length + at) % 251))
    const extended = await extendLog(log, added)
    for (const block of extended.blocks) blocks.set(await hash(block), block)
    frames.push(...added)
    log = extended.log
  }
  const fetched = []
  const fetchBlocks = async (pointers) => {
    fetched.push(pointers.length)
    return pointers.map(({ handle }) => blocks.get(handle))
  }
  const between = (from, to, shape = log) => linksBetween(shape, from, to, fetchBlocks)
  const locator = { owner: 'alice@example.test#1', label: 'log/a' }
  const after = (here, seen) => linksAfter({ locator, log, here, seen }, fetchBlocks)
  return { log, frames, blocks, fetched, between, after }
}

const positions = (links) => links.map(({ start, end }) => [start, end])

test('any stretch reads as it would from the start', async () => {
  const sizes = fc.array(fc.integer({ min: 1, max: 14_000 }), { maxLength: 4 })
  const appends = fc.array(sizes, { maxLength: 150, size: 'max' })
  await fc.assert(
    fc.asyncProperty(appends, fc.nat(), fc.nat(), async (all, a, b) => {
      const { frames, between } = await build(all)
      const [from, to] = [a, b].map((it) => it % (frames.length + 1)).sort((x, y) => x - y)
      const whole = await linksFrom(START, frames)
      expect(positions(await between(from, to))).toEqual(positions(whole.slice(from, to)))
    }),
    { numRuns: 15 },
  )
})

test('one frame takes one block from each level', async () => {
  const { between, fetched } = await build([...Array(130).fill([16_384]), [4]])
  expect(await between(130, 131)).toHaveLength(1)
  expect(fetched).toEqual([])
  expect(await between(70, 71)).toHaveLength(1)
  expect(fetched).toEqual([1, 1])
})

test('one write that fills several clusters gives each its own chain', async () => {
  const { log, between } = await build([[100], [1_047_000, 1_047_000, 100]])
  expect(log.levels[0].length).toBeGreaterThan(1)
  expect(await between(0, 4)).toHaveLength(4)
})

test('a frame that is changed, dropped or moved is noticed wherever it is read', async () => {
  const { log, frames, blocks, between } = await build([
    [9000, 9000],
    [9000, 9000],
    [10, 20],
  ])
  const [first, second] = log.levels[0]
  const withCluster = async (inside) => {
    const block = encodeVersioned({ frames: inside })
    blocks.set(await hash(block), block)
    return { levels: [[first, { ...second, handle: await hash(block) }]] }
  }
  for (const wrong of [
    await withCluster([frames[2], frames[0]]),
    await withCluster([frames[3], frames[2]]),
    await withCluster([frames[3]]),
    { levels: [[{ ...first, chain: second.chain }, second]] },
    { levels: [[second]], count: 4 },
    { open: log.open.toReversed() },
    { count: 7 },
  ]) {
    await expect(between(1, 6, { ...log, ...wrong })).rejects.toMatchObject({ code: 'malformed' })
  }
})

test('reading on gives the rest of the log, or else nothing of a fork', async () => {
  const { frames, after } = await build([[10], [9000, 9000, 10], [17_000], [9000, 9000], [10, 20]])
  const whole = await linksFrom(START, frames)
  const points = [START, ...whole.map(({ end }) => end)]
  const astray = (point) => ({ ...point, chain: 'f'.repeat(64) })
  for (const here of points) {
    for (const seen of points) {
      const links = (await Array.fromAsync(after(here, seen))).flat()
      expect(positions(links)).toEqual(positions(whole.slice(here.count)))
      for (const fork of [after(astray(here), seen), after(here, astray(seen))])
        await expect(fork.next()).rejects.toMatchObject({ code: 'tampering' })
    }
  }
  await expect(after(astray({ count: 10 })).next()).rejects.toMatchObject({ code: 'tampering' })
})

test('a long log is given out before it is all fetched, but not before what was seen', async () => {
  const { log, after, fetched } = await build([Array(14).fill(1_000_000)])
  const { value: first } = await after(START).next()
  expect(first.length).toBeGreaterThan(0)
  expect(sum(fetched)).toBeLessThan(14)
  expect((await after(START, log).next()).value).toHaveLength(14)
})

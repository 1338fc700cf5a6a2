import { randomBytes } from 'node:crypto'
import { afterAll, expect, test } from 'vitest'
import { startAgingRing, usageOf } from '../support/aging-ring.ts'
import { backUp, destroy } from '../support/backup.ts'
import { digest } from '../support/mail.ts'

const ring = await startAgingRing({ archive: 'archive' })
afterAll(() => ring.stop())
const alice = await ring.user('alice', { retries: 0 })
const { store } = alice.ringpost
const data = randomBytes(3_000_000)
const [large, small] = await Promise.all([store.put(data), store.put(randomBytes(20_000))])

/** A stream passes the device's cache by. */
const read = async ({ reference }) => Buffer.concat(await Array.fromAsync(store.read(reference)))

test('large blocks move to the bucket after a week, and read and count as before', async () => {
  const [used, bytes] = [await usageOf(alice.ringpost), await ring.bytes()]
  await ring.sweepIn(6.9)
  expect(await ring.archived()).toEqual([])
  await ring.sweepIn(7.1)
  const keys = large.reference.chunks.map(({ handle }) => `blocks/${handle}`)
  expect(await ring.archived()).toEqual(keys.sort())
  expect(bytes - (await ring.bytes())).toBeGreaterThan(3 * 0.95 * data.length)
  expect(digest(await read(large))).toBe(digest(data))
  expect(await usageOf(alice.ringpost)).toBe(used)
})

test('without the bucket, reading one says what to bind, and the rest works', async () => {
  await ring.rebind(undefined)
  await expect(read(large)).rejects.toMatchObject({
    code: 'not_configured',
    message: expect.stringContaining('no R2 bucket is bound as ARCHIVE'),
  })
  expect(await read(small)).toHaveLength(20_000)
  await ring.sweepIn(30)
  await ring.rebind('archive')
  expect(digest(await read(large))).toBe(digest(data))
})

test('a backup has them, and restores them to a ring with an empty bucket', async () => {
  const backup = await backUp(ring)
  await destroy(ring, 3)
  await ring.admin.backups.restore([backup])
  expect(await ring.archived()).toEqual([])
  expect(digest(await read(large))).toBe(digest(data))
  await ring.sweepIn(7.1)
  expect(await ring.archived()).toHaveLength(3)
})

test('they are collected from the bucket too, even if it was unbound at the time', async () => {
  await store.release([{ references: [large.reference], hold: large.hold }])
  await ring.rebind(undefined)
  await ring.sweepIn(7.1)
  expect(await ring.keptOf([large.reference])).toEqual([])
  await ring.rebind('archive')
  expect(await ring.archived()).toHaveLength(3)
  await ring.sweepIn(8.2)
  expect(await ring.archived()).toEqual([])
})

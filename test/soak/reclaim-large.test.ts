import { randomBytes } from 'node:crypto'
import { expect, onTestFinished, test } from 'vitest'
import { startAgingRing, usageOf } from '../support/aging-ring.ts'
import { mailUser, messageWith } from '../support/mail.ts'

const MB = 1_000_000

test('deleting a 100 MB folder gives the space back after the grace period', async () => {
  const ring = await startAgingRing()
  onTestFinished(() => ring.stop())
  const { mail, ringpost } = await mailUser(ring, 'alice')
  const folder = await mail.folders.create('Big')
  const empty = await ring.bytes()
  for (let group = 0; group < 10; group++) {
    const files = Array.from({ length: 25 }, () => messageWith(randomBytes(0.4 * MB)))
    await folder.addAll(files.map((raw) => ({ raw })))
  }
  const full = await ring.bytes()
  expect(full - empty).toBeGreaterThan(3 * 100 * MB)

  await mail.folders.delete('Big')
  expect(await usageOf(ringpost)).toBeLessThan(MB)
  await ring.sweepIn(6.9)
  expect(await ring.bytes()).toBeGreaterThanOrEqual(full)
  const { rowsRead, rowsWritten, most } = await ring.measure(() => ring.sweepIn(7.1))
  const left = await ring.bytes()
  console.log({ empty, full, left, rowsRead, rowsWritten })
  expect(left - empty).toBeLessThan(0.01 * (full - empty))
  expect(most.subrequests).toBeLessThan(1000)
})

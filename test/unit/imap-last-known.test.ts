import { expect, onTestFinished, test, vi } from 'vitest'
import { LastKnown, RECENT_MS } from '../../clients/bridge/ring/last-known.ts'

test('a silent ring holds up one reader for a while, and no other until it answers', async () => {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  const silence = Promise.withResolvers()
  const answers = ['old', silence.promise, 'new']
  const known = new LastKnown(async () => answers.shift())
  await known.get()
  const held = known.get()
  await vi.runAllTimersAsync()
  expect([await held, await known.get()]).toEqual(['old', 'old'])
  silence.resolve('late')
  await vi.runAllTimersAsync()
  expect(await known.get()).toBe('new')
})

test('only a recent answer is recalled, and a refusal in the background is not hidden', async () => {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  let reads = 0
  const known = new LastKnown(async () => {
    if (++reads > 3) throw new Error('Refused')
    return reads
  })
  expect([await known.recall(), await known.recall(), reads]).toEqual([1, 1, 1])
  await vi.advanceTimersByTimeAsync(RECENT_MS)
  expect([await known.recall(), reads]).toEqual([1, 2])
  await vi.advanceTimersByTimeAsync(RECENT_MS + 1)
  expect(await known.recall()).toBe(3)
  await vi.advanceTimersByTimeAsync(RECENT_MS)
  expect(await known.recall()).toBe(3)
  await vi.advanceTimersByTimeAsync(0)
  await expect(known.recall()).rejects.toThrow('Refused')
})

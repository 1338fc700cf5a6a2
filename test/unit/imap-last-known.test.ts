import { expect, onTestFinished, test, vi } from 'vitest'
import { LastKnown } from '../../clients/bridge/ring/last-known.ts'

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

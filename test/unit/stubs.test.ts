import { expect, onTestFinished, test, vi } from 'vitest'
import { SECOND } from '#shared/limits'
import { Relays } from '../../workers/platform/relays.ts'
import { Stubs } from '../../workers/platform/stubs.ts'

/** Stubs are numbered as they are opened. `used` lists the one that each attempt was given. */
function numberedStubs() {
  let opened = 0
  const stubs = new Stubs(() => ++opened)
  const used = []
  const call = (name, ...failures) =>
    stubs.call({ name }, async (stub) => {
      used.push(stub)
      if (failures.length > 0) throw Object.assign(new Error('failed'), failures.shift())
    })
  return { call, used }
}

test('a stub is reused until it throws, and only that one is replaced', async () => {
  const { call, used } = numberedStubs()
  await call('a')
  await call('b')
  await expect(call('a', {})).rejects.toThrow('failed')
  await call('a')
  await call('b')
  expect(used).toEqual([1, 2, 1, 3, 2])
})

test('a retryable call is made once more, on a new stub', async () => {
  const { call, used } = numberedStubs()
  await call('a', { retryable: true })
  await expect(call('a', { retryable: true }, { retryable: true })).rejects.toThrow('failed')
  expect(used).toEqual([1, 2, 2, 3])
})

test('an overloaded object is not called again, even if the error is also retryable', async () => {
  const { call, used } = numberedStubs()
  await expect(call('a', { retryable: true, overloaded: true })).rejects.toThrow('failed')
  expect(used).toEqual([1])
})

test('a relay that hangs holds up no removal, and a poll gets its wait as well', async () => {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  const hang = () => new Promise(() => {})
  const relays = new Relays({ getByName: () => ({ expel: hang, expelGuest: hang }) })
  const over = []
  void relays.expel('alice', []).then(() => over.push('device'))
  void relays.expelGuest('alice', 'grant').then(() => over.push('guest'))
  void relays.call(0, hang, 30 * SECOND).catch(() => over.push('poll'))
  await vi.advanceTimersByTimeAsync(39 * SECOND)
  expect(over).toEqual(['device', 'guest'])
  await vi.advanceTimersByTimeAsync(SECOND)
  expect(over).toContain('poll')
})

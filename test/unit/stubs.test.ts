import { expect, test } from 'vitest'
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

import { expect, onTestFinished, test, vi } from 'vitest'
import { Bell } from '#shared/bell'

test('rings that come before a wait count as one', async () => {
  const bell = new Bell()
  bell.ring()
  bell.ring()
  expect([await bell.wait(), await bell.wait(1)]).toEqual([true, false])
})

test('a wait longer than a timer can hold does not end at once', async () => {
  const bell = new Bell()
  setTimeout(() => bell.ring(), 20)
  expect(await bell.wait(2 ** 40)).toBe(true)
})

test('a wait that is overdue sets no negative timer, of which Node would warn', async () => {
  const timers = vi.spyOn(globalThis, 'setTimeout')
  onTestFinished(() => timers.mockRestore())
  expect(await new Bell().wait(-0.5)).toBe(false)
  expect(timers).toHaveBeenCalledWith(expect.any(Function), 0)
})

test('an abort ends a wait and uses up no ring', async () => {
  const [bell, ending] = [new Bell(), new AbortController()]
  const waiting = bell.wait(Infinity, ending.signal)
  ending.abort(new Error('Enough'))
  bell.ring()
  await expect(waiting).rejects.toThrow('Enough')
  expect(await bell.wait(0)).toBe(true)
})

test('the first failure ends every wait', async () => {
  const bell = new Bell()
  const waiting = bell.wait()
  bell.fail(new Error('First'))
  bell.fail(new Error('Second'))
  await expect(waiting).rejects.toThrow('First')
  await expect(bell.wait()).rejects.toThrow('First')
})

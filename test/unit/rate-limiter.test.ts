import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { SECOND } from '#shared/limits'
import { RateLimiter } from '../../workers/edge/rate-limiter.ts'

const RATE = 10

function admitted(limiter, spender, times) {
  return times.filter((now) => {
    try {
      limiter.spend(spender, now)
      return true
    } catch (error) {
      expect(error.code).toBe('rate_limited')
      return false
    }
  }).length
}

test("a burst gets one second's allowance, which refills, and each spender has its own", () => {
  const limiter = new RateLimiter(RATE)
  const burstAt = (now) => Array(3 * RATE).fill(now)
  expect(admitted(limiter, 'a', burstAt(0))).toBe(RATE)
  expect(admitted(limiter, 'b', burstAt(0))).toBe(RATE)
  expect(admitted(limiter, 'a', burstAt(SECOND / 2))).toBe(RATE / 2)
  expect(admitted(limiter, 'a', burstAt(60 * SECOND))).toBe(RATE)
})

test('no more get in than time allows, even when the clock jumps back and forth', async () => {
  await fc.assert(
    fc.property(fc.array(fc.nat(2 * SECOND), { minLength: 100, maxLength: 200 }), (times) => {
      const seconds = (Math.max(...times) - Math.min(...times)) / SECOND
      expect(admitted(new RateLimiter(RATE), 'a', times)).toBeLessThanOrEqual(RATE * (1 + seconds))
    }),
  )
})

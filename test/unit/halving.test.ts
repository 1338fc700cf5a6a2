import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { RingpostError } from '#shared/errors'
import { byHalving } from '#shared/halving'

const failingWith = (code) => ({
  codes: ['malformed'],
  async work(numbers) {
    if (numbers.some((it) => it < 0)) throw new RingpostError(code, 'Negative')
    return numbers
  },
  onBad: (number) => [`bad ${number}`],
})

test('each bad item is found alone, and the order is kept', async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(fc.integer({ min: -2, max: 9 })), async (numbers) => {
      const wanted = numbers.map((it) => (it < 0 ? `bad ${it}` : it))
      expect(await byHalving(numbers, failingWith('malformed'))).toEqual(wanted)
    }),
  )
})

test('an outage is not blamed on an item', async () => {
  await expect(byHalving([1, -1], failingWith('unreachable'))).rejects.toThrow('Negative')
})

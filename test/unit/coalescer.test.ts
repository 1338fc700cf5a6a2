import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { Coalescer, fulfilled, rejected } from '../../clients/sdk/queues/coalescer.ts'

test('each call gets its own result, and rounds keep the order and the size', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.integer()),
      fc.integer({ min: 1, max: 5 }),
      async (items, most) => {
        const rounds = []
        const run = async (round) => {
          rounds.push(round)
          return round.map((it) => (it < 0 ? rejected(it) : fulfilled(it)))
        }
        const coalescer = new Coalescer(run, ({ length }) => Math.min(length, most))
        const results = await Promise.allSettled(items.map((it) => coalescer.add(it)))
        expect(results).toEqual(items.map((it) => (it < 0 ? rejected(it) : fulfilled(it))))
        expect(rounds.flat()).toEqual(items)
        expect(rounds).toHaveLength(Math.ceil(items.length / most))
      },
    ),
  ))

test('a round that throws fails its own calls alone', async () => {
  const run = async ([item]) => (item === 'bad' ? Promise.reject(item) : [fulfilled(item)])
  const coalescer = new Coalescer(run, () => 1)
  const results = await Promise.allSettled(['bad', 'good'].map((it) => coalescer.add(it)))
  expect(results).toEqual([rejected('bad'), fulfilled('good')])
})

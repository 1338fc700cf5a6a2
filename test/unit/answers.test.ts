import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { Answers } from '../../workers/quorum/answers.ts'

const NODES = [...'abcdefg']
const group = fc
  .constantFrom(1, 3, 5)
  .chain((k) => fc.shuffledSubarray(NODES, { minLength: k, maxLength: k }))
const groups = fc.array(group, { minLength: 1, maxLength: 2 })
const replies = fc.record(Object.fromEntries(NODES.map((node) => [node, fc.bigInt(0n, 7n)])), {
  requiredKeys: [],
})
const answers = fc
  .tuple(groups, replies)
  .map(([sets, byNode]) => new Answers(sets, new Map(Object.entries(byNode))))

function joint(byNode: Record<string, boolean>) {
  return new Answers([[...'abc'], [...'cde']], new Map(Object.entries(byNode)))
}

test('two quorums share a node in every group', async () => {
  await fc.assert(
    fc.property(groups, fc.subarray(NODES), (sets, some) => {
      const split = new Answers(sets, new Map(NODES.map((node) => [node, some.includes(node)])))
      expect(split.quorum((it) => it) && split.quorum((it) => !it)).toBe(false)
      if (sets.length === 1) expect(split.quorum((it) => it)).toBe(!split.quorum((it) => !it))
    }),
  )
})

test('the masks agree with the tests, bit by bit', async () => {
  await fc.assert(
    fc.property(answers, fc.constantFrom(1n, 2n, 4n), (given, bit) => {
      const has = (mask: bigint) => (mask & bit) !== 0n
      expect(has(given.quorumMask((it) => it))).toBe(given.quorum(has))
      expect(has(given.confirmedMask((it) => it))).toBe(given.confirmed(has))
    }),
  )
})

test('an agreed answer is one that a quorum gave', async () => {
  await fc.assert(
    fc.property(answers, (given) => {
      const odd = given.map((it) => it % 2n)
      const expected = [0n, 1n].find((value) => odd.quorum((it) => it === value))
      expect(odd.agreed((it) => it)).toBe(expected)
    }),
  )
})

test('in a joint epoch a quorum needs both groups, and confirmation only the old one', () => {
  const yes = (it: boolean) => it
  expect(joint({ a: true, b: true, d: true }).quorum(yes)).toBe(false)
  expect(joint({ a: true, b: true, d: true }).confirmed(yes)).toBe(true)
  expect(joint({ c: true, d: true, e: true }).confirmed(yes)).toBe(false)
  expect(joint({ a: true, c: true, d: true }).quorum(yes)).toBe(true)
  expect(joint({ a: true, b: true, c: true, d: true }).complete).toBe(false)
})

test("one replica's word stands until a majority denies it", () => {
  const yes = (it: boolean) => it
  expect(joint({ a: true, b: false }).undenied(yes)).toBe(true)
  expect(joint({ a: true, b: false, c: false }).undenied(yes)).toBe(false)
  expect(joint({ a: false }).undenied(yes)).toBe(false)
})

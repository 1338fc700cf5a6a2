import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { toEntries, toMask } from '#shared/batch'
import {
  attemptedEntries,
  type BatchState,
  type Claim,
  isTombstone,
  LEASE_SKEW_MS,
  mergeBatchStates,
  TOMBSTONE,
  UNKNOWN_BATCH,
  withdrawn,
  withheldEntries,
} from '../../workers/protocol/batch-state.ts'
import { lastingPart } from '../../workers/protocol/item.ts'

const HEADER = { count: 4, size: 100, delayed: false, expires: null }
const STRANGER = { consumer: null, holding: [] }
/** No claim was made later than this. */
const NOW = 6000

const entries = fc.bigInt(1n, 15n).map(toEntries)

/** As in a real queue, a claim's id fixes its start, and its revision then fixes its end. */
const claim = fc
  .record({ n: fc.nat(3), revision: fc.nat(2), attempt: fc.integer({ min: 1, max: 3 }), entries })
  .map(({ n, revision, ...rest }): Claim => {
    const id = String(n).repeat(32)
    const until = [2000 * n + 500, 2000 * n + 9000, 0][revision]
    return { id, consumer: id, since: revision === 0 ? 2000 * n : 0, until, revision, ...rest }
  })

const news: fc.Arbitrary<BatchState> = fc.oneof(
  fc.constant({ ...UNKNOWN_BATCH, header: HEADER }),
  fc.nat(3).map((index) => ({ ...UNKNOWN_BATCH, acked: toEntries(1n << BigInt(index)) })),
  { weight: 4, arbitrary: claim.map((it) => ({ ...UNKNOWN_BATCH, claims: [it] })) },
)

/** One pop gives an entry one token. */
const history = fc.array(news, { maxLength: 10 }).map((all) => {
  const attempts = new Map(all.flatMap(({ claims }) => claims.map((it) => [it.id, it.attempt])))
  return all.map((it) => ({
    ...it,
    claims: it.claims.map((one) => ({ ...one, attempt: attempts.get(one.id) as number })),
  }))
})

function mergeAll(states: BatchState[]) {
  return states.reduce(mergeBatchStates, UNKNOWN_BATCH)
}

/** An outlived claim may linger or not, which can only hide an entry until that claim's end. */
function meaning(state: BatchState) {
  const { header, acked } = state
  const attempted = [1, 2, 3].map((attempt) => attemptedEntries(state, attempt))
  return { header, acked, attempted }
}

function check(law: (all: BatchState[], at: number) => void) {
  return fc.assert(fc.property(history, fc.nat(10), law), { numRuns: 500 })
}

test('merging is commutative', () =>
  check((all, at) => {
    const [a, b] = [mergeAll(all.slice(0, at)), mergeAll(all.slice(at))]
    expect(mergeBatchStates(a, b)).toEqual(mergeBatchStates(b, a))
  }))

test('merging is idempotent', () =>
  check((all) => {
    const state = mergeAll(all)
    expect(mergeBatchStates(state, state)).toEqual(state)
  }))

test('the order, grouping and repetition of news do not matter', () =>
  check((all, at) => {
    const expected = meaning(mergeAll(all))
    expect(meaning(mergeAll(all.toReversed()))).toEqual(expected)
    expect(meaning(mergeAll([mergeAll(all.slice(at)), mergeAll(all.slice(0, at))]))).toEqual(
      expected,
    )
    expect(meaning(mergeAll([...all, ...all.slice(0, at)]))).toEqual(expected)
  }))

test('a lease that was not revised since hides its entries, in any order of news', () =>
  check((all) => {
    const claims = all.flatMap((it) => it.claims)
    const hidden = withheldEntries(mergeAll(all), STRANGER, NOW)
    for (const { id, revision, entries } of claims.filter(({ until }) => until > NOW)) {
      const revised = claims
        .filter((it) => it.id === id && it.revision > revision)
        .reduce((mask, it) => mask | toMask(it.entries), 0n)
      expect(toMask(entries) & ~revised & ~hidden).toBe(0n)
    }
  }))

test('no acknowledgement or token is forgotten', () =>
  check((all) => {
    const state = mergeAll(all)
    for (const { acked, claims } of all) {
      expect(toMask(acked) & ~toMask(state.acked)).toBe(0n)
      for (const it of claims) {
        const covered = toMask(state.acked) | attemptedEntries(state, it.attempt)
        expect(toMask(it.entries) & ~covered).toBe(0n)
      }
    }
  }))

test('a tombstone absorbs everything', () =>
  check((all) => {
    expect(mergeAll([TOMBSTONE, ...all])).toEqual(TOMBSTONE)
  }))

test('the last acknowledgement makes a tombstone, even if the push comes after it', () => {
  const acked = { ...UNKNOWN_BATCH, acked: 'f' }
  expect(isTombstone(mergeAll([acked]))).toBe(false)
  expect(isTombstone(mergeAll([acked, { ...UNKNOWN_BATCH, header: HEADER }]))).toBe(true)
})

test('replicas that are both rid of a batch need no repair, whichever of them saw it', () => {
  expect(lastingPart({ ...UNKNOWN_BATCH, acked: 'f' })).toBe(lastingPart(TOMBSTONE))
  const waiting = { ...UNKNOWN_BATCH, header: HEADER }
  expect(lastingPart(waiting)).not.toBe(lastingPart(TOMBSTONE))
  expect(lastingPart(waiting)).not.toBe(lastingPart({ ...waiting, acked: '1' }))
})

test('a claim outlasts its lease by the clock skew, unless it is withdrawn', () => {
  const id = 'a'.repeat(32)
  const made = { id, consumer: id, attempt: 2, since: 0, until: NOW, revision: 0, entries: '3' }
  const state = { ...UNKNOWN_BATCH, claims: [made] }
  expect(withheldEntries(state, STRANGER, NOW + LEASE_SKEW_MS - 1)).toBe(3n)
  expect(withheldEntries(state, STRANGER, NOW + LEASE_SKEW_MS)).toBe(0n)
  const undone = mergeAll([{ ...UNKNOWN_BATCH, claims: [withdrawn(made)] }, state])
  expect(withheldEntries(undone, STRANGER, NOW)).toBe(0n)
  expect([1, 2].map((attempt) => attemptedEntries(undone, attempt))).toEqual([3n, 0n])
})

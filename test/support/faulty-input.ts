/** Generators of input that has the right shape, and of ways to spoil it. */
import * as fc from 'fast-check'
import * as v from 'valibot'
import { randomId } from '#shared/bytes'
import { encode } from '#shared/cbor'

const NUMBERS = [0, 1, 2, 1000, 2 ** 32, 8.64e15, Number.MAX_SAFE_INTEGER]
const STAPLES = [...NUMBERS, true, false, null, '', new Uint8Array(), new Uint8Array(64)]

/** Values that fit a schema. Its leaves come from `known` where they can, to get past lookups. */
export function fitting(schema, known = []) {
  const inner = (it) => fitting(it, known)
  if (schema.entries) {
    return fc.record(
      Object.fromEntries(Object.entries(schema.entries).map(([key, it]) => [key, inner(it)])),
    )
  }
  if (schema.item) return fc.array(inner(schema.item), { minLength: 1, maxLength: 3 })
  if (schema.wrapped) {
    return fc.option(inner(schema.wrapped), { nil: v.is(schema, null) ? null : undefined })
  }
  if (schema.type === 'picklist') return fc.constantFrom(...schema.options)
  if (schema.type === 'literal') return fc.constant(schema.literal)
  if (schema.options) return fc.oneof(...schema.options.map(inner))
  const leaves = [...known, ...STAPLES, {}, []].filter((it) => v.is(schema, it))
  if (leaves.length > 0) return fc.constantFrom(...leaves)
  const pattern = patternOf(schema)
  return pattern ? fc.stringMatching(pattern) : fc.anything()
}

function patternOf({ type, requirement, pipe = [] }) {
  return type === 'regex' ? requirement : pipe.map(patternOf).find(Boolean)
}

const wrong = [
  ...STAPLES,
  ...[undefined, -1, 0.5, Number.NaN, Number.POSITIVE_INFINITY, 2n ** 63n],
  ...[
    'constructor',
    '__proto__',
    '\u0000',
    '\ud800',
    "' OR 1 --",
    '../x',
    'f'.repeat(64),
    randomId(),
  ],
  ...[[], {}, [[]], [null], { length: 1 }, { toString: 1 }, { v: 2 }],
]

const halved = (it) => (it?.slice ? it.slice(0, it.length / 2) : null)

const spoilers = fc.oneof(
  { weight: 4, arbitrary: fc.constantFrom(...wrong).map((it) => () => it) },
  fc.constant(halved),
  fc.constantFrom(2, 300, 5000).map((times) => (it) => stretched(it, times)),
  fc.constantFrom(1, 25, 200).map((depth) => (it) => nested(it, depth)),
)

function stretched(it, times) {
  const fits = Math.min(times, Math.ceil(2 ** 20 / encode(it ?? null).length))
  if (typeof it === 'string') return it.repeat(fits)
  if (it instanceof Uint8Array) return new Uint8Array(Buffer.concat(Array(fits).fill(it)))
  return Array(fits).fill(Array.isArray(it) ? it[0] : it)
}

export function nested(value, depth) {
  return depth === 0 ? value : [nested(value, depth - 1)]
}

/** A function that mistypes, cuts short, blows up or leaves out one part of a value. */
export const spoiling = fc.tuple(fc.noBias(fc.nat()), spoilers).map(([pick, spoil]) => (value) => {
  const paths = pathsIn(value)
  return changed(value, paths[pick % paths.length] ?? [], spoil)
})

/** A function that cuts bytes short, or changes one of them. */
export const damaging = fc
  .tuple(fc.noBias(fc.nat()), fc.option(fc.nat(255), { freq: 2 }))
  .map(([pick, byte]) => (bytes) => {
    const at = pick % bytes.length
    return byte === null ? bytes.slice(0, at) : bytes.with(at, byte)
  })

function pathsIn(value) {
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return []
  return Object.entries(value).flatMap(([key, it]) =>
    [[], ...pathsIn(it)].map((path) => [key, ...path]),
  )
}

function changed(value, [key, ...rest], change) {
  if (key === undefined) return change(value) ?? null
  const part = rest.length === 0 ? change(value[key]) : changed(value[key], rest, change)
  return Array.isArray(value) ? value.with(Number(key), part) : { ...value, [key]: part }
}

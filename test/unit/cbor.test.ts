import * as fc from 'fast-check'
import * as v from 'valibot'
import { expect, test } from 'vitest'
import { fromHex, toHex } from '#shared/bytes'
import { decode, decodeVersioned, encode, encodeVersioned } from '#shared/cbor'
import { RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'

const read = (bytes, bounded) => decode(v.unknown(), bytes, 'it', bounded)
const nested = (depth) => (depth === 0 ? 0 : [nested(depth - 1)])

const text = fc.string({ unit: 'binary' })
const { value: values } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom(null, true, false, 0.1, -1.5e300),
    fc.maxSafeInteger(),
    text,
    fc.uint8Array(),
    fc.array(tie('value'), { maxLength: 4 }),
    fc.dictionary(text, tie('value'), { maxKeys: 4, noNullPrototype: true }),
  ),
}))

test('any value comes back equal', async () => {
  await fc.assert(fc.property(values, (value) => void expect(read(encode(value))).toEqual(value)))
})

test('the order of keys and absent fields make no difference to the bytes', () => {
  expect(toHex(encode({ bb: 1, c: 2, a: 3, d: undefined }))).toBe('a361610361630262626201')
})

test.each(['\ufeff', '\ufeffshort', `\ufeff${'long'.repeat(100)}`])(
  'a string keeps its leading byte-order mark (%#)',
  (string) => expect(read(encode({ [string]: string }))).toEqual({ [string]: string }),
)

test.each(['__proto__', 'constructor', 'toString'])('%s is a key like any other', (key) => {
  const result = read(encode(JSON.parse(`{"${key}": {"admin": true}}`)))
  expect(Object.entries(result)).toEqual([[key, { admin: true }]])
  expect(Object.getPrototypeOf(result)).toBe(Object.prototype)
})

test('decoded bytes do not share memory with a Buffer', () => {
  const buffer = Buffer.from(encode(Uint8Array.of(1)))
  const bytes = read(buffer)
  buffer.fill(0)
  expect(bytes).toEqual(Uint8Array.of(1))
})

test.each([
  ['nothing', ''],
  ['trailing bytes', '0000'],
  ['a padded integer', '1800'],
  ['a repeated key', 'a2616100616100'],
  ['an indefinite length', '9fff'],
  ['undefined', 'f7'],
  ['an unsafe integer', '1bffffffffffffffff'],
  ['a tag', 'c100'],
  ['a length beyond the input', '9affffffff'],
])('%s is malformed', (_, hex) => {
  expect(() => read(fromHex(hex))).toThrow(expect.objectContaining({ code: 'malformed' }))
})

test('damaged input gives a value or a RingpostError', async () => {
  await fc.assert(
    fc.property(values, fc.nat(), fc.nat(255), (value, place, byte) => {
      const bytes = encode(value)
      try {
        read(bytes.with(place % bytes.length, byte))
      } catch (error) {
        expect(error).toBeInstanceOf(RingpostError)
      }
      expect(() => read(bytes.subarray(0, place % bytes.length))).toThrow(RingpostError)
    }),
  )
})

test('nesting and the number of values stop exactly at their limits', () => {
  expect(read(encode(nested(limits.nesting)))).toEqual(nested(limits.nesting))
  expect(() => read(encode(nested(limits.nesting + 1)))).toThrow(/limit nesting/)
  expect(() => read(new Uint8Array(1_000_000).fill(0x81))).toThrow(/limit nesting/)
  const zeros = (count) => encode(Array(count).fill(0))
  expect(read(zeros(limits.valuesPerRequest - 1), true)).toHaveLength(limits.valuesPerRequest - 1)
  expect(() => read(zeros(limits.valuesPerRequest), true)).toThrow(/limit valuesPerRequest/)
})

test('a stored format may gain fields, and a newer version asks for an upgrade', () => {
  const stored = (bytes) => decodeVersioned(v.object({ a: v.number() }), bytes, 'it')
  expect(stored(encodeVersioned({ a: 1, later: 2 }))).toEqual({ a: 1 })
  expect(() => stored(encode({ a: 1, v: 2 }))).toThrow(/format 2.*Upgrade/)
  expect(() => stored(encode({ a: 1 }))).toThrow(/no format version/)
})

test.each([
  ['a date', new Date()],
  ['a function', () => 0],
])('%s is refused with a clear error', (_, value) => {
  expect(() => encode({ value })).toThrow(expect.objectContaining({ code: 'malformed' }))
})

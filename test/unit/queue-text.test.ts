import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { linesOf } from '../../clients/cli/queue/lines.ts'
import { formatValue, parseValue } from '../../clients/cli/queue/shell-syntax.ts'

async function* chunksOf(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size)
}
const read = async (bytes, size = 100, charset = undefined) =>
  (await Array.fromAsync(linesOf(chunksOf(bytes, size), charset))).flat()

const encodings = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(`\ufeff${text}`),
  (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
]

test('lines are the same whatever their ends, encoding and chunks', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.string({ unit: fc.constantFrom('a', ' ', '\t', 'ë', '\u0a0d', '😀') })),
      fc.constantFrom('\n', '\r\n', '\r'),
      fc.constantFrom(...encodings),
      fc.integer({ min: 1, max: 9 }),
      async (lines, end, encode, size) => {
        expect(await read(encode(lines.map((it) => it + end).join('')), size)).toEqual(lines)
      },
    ),
  ))

test('a line in another encoding is an error in its place, until that is named', async () => {
  const bytes = Buffer.from('a\nZoë\nb', 'latin1')
  expect(await read(bytes)).toMatchObject(['a', { code: 'malformed' }, 'b'])
  expect(await read(bytes, 1, 'windows-1252')).toEqual(['a', 'Zoë', 'b'])
})

test('input is read no faster than lines are asked for', async () => {
  let given = 0
  async function* endless() {
    for (;;) yield Buffer.from(`${given++}\n`)
  }
  for await (const [line] of linesOf(endless())) if (line === '2') break
  expect(given).toBe(3)
})

test('any text takes one reply line, which can be pushed again as it stands', () => {
  const awkward = fc.string({ unit: fc.constantFrom(...'a "\'“”\\\n\r\u2028\x85\x1b') })
  return fc.assert(
    fc.asyncProperty(fc.oneof(awkward, fc.string({ unit: 'binary' })), async (text) => {
      expect(formatValue(text)).not.toMatch(/[\p{Cc}\p{Zl}\p{Zp}]|^\s|\s$|^$/u)
      expect(parseValue(formatValue(text))).toBe(text)
    }),
  )
})

test.each([
  ['“First Element”', 'First Element'],
  [`'say "hi"'`, 'say "hi"'],
  ['C:\\new folder', 'C:\\new folder'],
])('%s is a value', (typed, value) => expect(parseValue(typed)).toBe(value))

test.each([
  ['"open', 'no closing quote'],
  ['"a" b', 'after the closing quote'],
  ['"C:\\Users"', 'not an escape'],
  ['"\\ud800"', 'surrogate'],
])('%s is refused', (typed, cause) => expect(() => parseValue(typed)).toThrow(cause))

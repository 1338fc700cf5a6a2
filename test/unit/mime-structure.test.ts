import * as fc from 'fast-check'
import * as v from 'valibot'
import { describe, expect, test } from 'vitest'
import { concatBytes, equalBytes, fromUtf8, toUtf8 } from '#shared/bytes'
import * as mime from '../../clients/apps/mail/mime/index.ts'

const MIXED = 'Content-Type: multipart/mixed; boundary=b\n\n'
const BASE64 = 'Content-Transfer-Encoding: base64\n\n'

const file = (length) => Uint8Array.from({ length }, (_, index) => (index * index) >> 3)
const wrapped = (bytes, width, lineBreak) =>
  (
    Buffer.from(bytes)
      .toString('base64')
      .match(new RegExp(`.{1,${width}}`, 'g')) ?? []
  ).join(lineBreak)
const partsOf = (text) => mime.splitMessage(toUtf8(text)).filter(({ kind }) => kind === 'part')
const innerOf = (part) => (part.message ? [part.message] : part.children)

function bodies(text) {
  const raw = toUtf8(text)
  const walk = (part) =>
    innerOf(part).length > 0 ? innerOf(part).map(walk) : fromUtf8(mime.bytesOf(raw, part.body))
  return walk(mime.parseStructure(raw))
}

const fragments = [
  ...['\n', '\r\n', '\r', ' ', '--b\n', '--b\r\n', '--b--\n', '--c\n', '--c--', 'A: b\n', '\ufeff'],
  ...[MIXED, MIXED.replace('=b', '=c'), 'Content-Type: message/rfc822\n\n', BASE64],
  ...[wrapped(file(17_000), 76, '\n'), `--b\n${BASE64}${wrapped(file(17_001), 61, '\r\n')}\n`],
].map(toUtf8)
const anyMail = fc
  .array(fc.oneof({ weight: 9, arbitrary: fc.constantFrom(...fragments) }, fc.uint8Array()), {
    maxLength: 30,
    size: 'max',
  })
  .chain((pieces) => fc.constantFrom(pieces, [toUtf8(`${MIXED}--b\n`), ...pieces]))
  .map(concatBytes)

describe('parseStructure', () => {
  test.each([
    [
      'one line break belongs to the delimiter',
      '--b\n\none\r\n\r\n--b\r\n\r\ntwo\n--b--',
      ['one\r\n', 'two'],
    ],
    ['preamble, padding and epilogue', 'pre\n--b \t\n\none\n--b-- \n--b\n\nafter', ['one']],
    ['similar boundaries', '--b\n\n--bb\n--b--x\n --b\n--b--', ['--bb\n--b--x\n --b']],
    ['never closed', '--b\n\none\n', ['one\n']],
    ['never opened', 'just text\n', 'just text\n'],
    ['empty parts', '--b\n--b\nA: b\n--b\n\n--b--', ['', '', '']],
    [
      'inner never closed',
      `--b\n${MIXED.replace('=b', '=c')}--c\n\nin\n--b\n\n--c\n--b--`,
      [['in'], '--c'],
    ],
    ['a boundary used twice', `--b\n${MIXED}--b\n\none\n--b--`, ['', 'one']],
  ])('%s', (_, body, expected) => {
    expect(bodies(MIXED + body)).toEqual(expected)
  })

  test('the parts of a digest are messages', () => {
    const digest = `${MIXED.replace('mixed', 'digest')}--b\n\nSubject: x\n\nhello\n--b--`
    expect(bodies(digest)).toEqual([['hello']])
  })

  test('reads fields and parameters past a byte-order mark', () => {
    const field = 'Content-Type : Text/HTML (a);\r\n\tCharset=koi8-r (b); name="c;\\"d"\r\n'
    const raw = toUtf8(`\ufeff${field}Content-Transfer-Encoding: (c) BASE64\r\n\r\n`)
    const part = mime.parseStructure(raw)
    expect(fromUtf8(mime.bytesOf(raw, part.fields[0]))).toBe(field)
    expect(part).toMatchObject({ contentType: 'text/html', transferEncoding: 'base64' })
    expect(Object.fromEntries(part.parameters)).toEqual({ charset: 'koi8-r', name: 'c;"d' })
  })

  test('bounds depth, parts and fields', () => {
    const parse = (text) => mime.parseStructure(toUtf8(text))
    const depthOf = (part) => (part.message ? 1 + depthOf(part.message) : 0)
    const { depth, parts, fields } = mime.structureBounds
    expect(depthOf(parse('Content-Type: message/rfc822\n\n'.repeat(20_000)))).toBe(depth)
    expect(parse(MIXED + '--b\n'.repeat(parts * 2)).children).toHaveLength(parts - 1)
    expect(parse('a:\n'.repeat(fields + 1)).fields).toHaveLength(fields)
  })

  test('ranges are in order and inside their parent, for any bytes', async () => {
    const offsets = (part) => [
      part.header.start,
      ...part.fields.flatMap(({ start, value, end }) => [start, value.start, value.end, end]),
      part.header.end,
      part.body.start,
      ...innerOf(part).flatMap(offsets),
      part.body.end,
    ]
    const ordered = (raw) => {
      const all = [0, ...offsets(mime.parseStructure(raw)), raw.length]
      expect(all).toEqual(all.toSorted((a, b) => a - b))
    }
    await fc.assert(fc.property(anyMail, ordered), { numRuns: 1000 })
  })
})

describe('splitMessage', () => {
  test('joins to the same bytes, for any bytes', async () => {
    const restore = ({ bytes, encoding }) => (encoding ? mime.encodePart(bytes, encoding) : bytes)
    const joins = (raw) => equalBytes(concatBytes(mime.splitMessage(raw).map(restore)), raw)
    await fc.assert(fc.property(anyMail, joins), { numRuns: 1000 })
  })

  test.each([
    [76, '\r\n'],
    [60, '\n'],
    [1, '\r\n'],
    [73, '\n'],
    [99_999, '\n'],
  ])('a nested attachment is the same bytes in lines of %i', (width, lineBreak) => {
    const content = file(mime.MIN_PART_BYTES)
    const nested = `Content-Type: message/rfc822\n\n${BASE64}\n${wrapped(content, width, lineBreak)}`
    const parts = partsOf(`${MIXED}--b\n${nested}\n\n\n--b--\n`)
    expect(parts.map(({ bytes }) => bytes)).toEqual([content])
  })

  test('irregular base64 is kept as it is, and a small file stays literal', () => {
    const text = wrapped(file(20_000), 76, '\n')
    for (const odd of [text.replace('\n', ' \n'), text.slice(0, -1), `${text.slice(0, -2)}B=`]) {
      expect(partsOf(BASE64 + odd)).toEqual([{ kind: 'part', bytes: toUtf8(odd), encoding: null }])
    }
    expect(partsOf(BASE64 + wrapped(file(mime.MIN_PART_BYTES - 1), 76, '\n'))).toEqual([])
  })

  test('only the largest bodies are parts', () => {
    const sizes = Array.from({ length: mime.MAX_PARTS + 2 }, (_, index) => 17_000 + index)
    const parts = partsOf(MIXED + sizes.map((size) => `--b\n\n${'x'.repeat(size)}\n`).join(''))
    expect(parts.map(({ bytes }) => bytes.length).slice(0, -1)).toEqual(sizes.slice(2, -1))
    expect(parts).toHaveLength(mime.MAX_PARTS)
  })
})

describe('encodePart', () => {
  test("agrees with Node's base64 and with encodedLength", async () => {
    const encodings = fc.record({
      lineLength: fc.integer({ min: 1, max: 90 }),
      lineBreak: fc.constantFrom('\n', '\r\n'),
    })
    await fc.assert(
      fc.property(fc.uint8Array({ maxLength: 200, size: 'max' }), encodings, (bytes, encoding) => {
        const text = wrapped(bytes, encoding.lineLength, encoding.lineBreak)
        expect(fromUtf8(mime.encodePart(bytes, encoding))).toBe(text)
        expect(mime.encodedLength(bytes.length, encoding)).toBe(text.length)
      }),
    )
  })

  test.each([{ lineLength: 0 }, { lineLength: 1.5 }, { lineLength: 2 ** 40 }, { lineBreak: 'x' }])(
    'its schema refuses %o',
    (fault) => {
      expect(v.is(mime.PartEncoding, { lineLength: 76, lineBreak: '\n', ...fault })).toBe(false)
    },
  )
})

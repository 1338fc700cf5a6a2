import { randomBytes } from 'node:crypto'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { limits } from '#shared/limits'
import {
  assemble,
  checkManifest,
  claimedWireSize,
  joinManifests,
  sizeOf,
  storeBytes,
} from '../../clients/apps/mail/manifest.ts'
import { prepareForDelivery, wireSizeOf } from '../../clients/apps/mail/mime/index.ts'
import { pack, unpack } from '../../clients/apps/mail/packed.ts'
import { storeMessage } from '../../clients/apps/mail/store-message.ts'
import { messageWith } from '../support/mail.ts'

// Here a reference simply carries its data.
const store = { getAll: async (references) => references.map(({ bytes }) => bytes) }
async function put(data, options) {
  const bytes = Buffer.concat(data instanceof Uint8Array ? [data] : data)
  return { size: bytes.length, bytes, ...options }
}
const textOf = (bytes) => Buffer.from(bytes).toString('latin1')

async function rebuilt(manifest) {
  checkManifest(manifest)
  const [bytes] = await assemble(store, [manifest])
  expect(sizeOf(manifest)).toBe(bytes.length)
  return textOf(bytes)
}

const line = fc.constantFrom(
  'Bcc: hidden',
  'BCC : a,\n b',
  'From someone',
  'Subject: x',
  ' folded',
  'stray',
  '',
  '\ufeff',
  'Content-Type: multipart/mixed; boundary=b',
  'Content-Transfer-Encoding: base64',
  '--b',
  '--b--',
  'QUJD'.repeat(6000),
)
const messages = fc
  .array(fc.tuple(line, fc.constantFrom('\r\n', '\r\n', '\n', '')), { maxLength: 12 })
  .map((lines) => Buffer.from(lines.flat().join('')))
const tail = Buffer.from('\r\n--b--\n')

test('any message is rebuilt exactly, and its shareable form holds only what is delivered', () =>
  fc.assert(
    fc.asyncProperty(messages, async (raw) => {
      const { manifest, shareable = manifest } = await storeMessage(raw, put)
      const delivered = textOf(prepareForDelivery(raw))
      expect(await rebuilt(manifest)).toBe(textOf(raw))
      expect(await rebuilt(shareable)).toBe(delivered)
      expect(claimedWireSize(manifest)).toBe(wireSizeOf(raw))
      expect(claimedWireSize(joinManifests([shareable, await storeBytes(tail, put)]))).toBe(
        wireSizeOf(Buffer.concat([prepareForDelivery(raw), tail])),
      )
      const reachable = textOf(Buffer.concat(await store.getAll(shareable.sources)))
      expect(reachable.includes('hidden')).toBe(delivered.includes('hidden'))
    }),
    { numRuns: 1000 },
  ))

test('an attachment is stored decoded and alone, whatever its line width', async () => {
  const file = randomBytes(20_000)
  for (const options of [{}, { width: 64, lineBreak: '\n' }, { width: 998 }]) {
    const raw = messageWith(file, options)
    const { manifest } = await storeMessage(raw, put)
    expect(manifest.sources.map((it) => it.private)).toEqual([true, false])
    expect(manifest.sources[1].bytes.equals(file)).toBe(true)
    expect(await rebuilt(manifest)).toBe(textOf(raw))
  }
})

test.each([
  ['a missing source', [10], [{ source: 1, start: 0, length: 0 }]],
  ['a range past the end', [10], [{ source: 0, start: 5, length: 6 }]],
  ['a small source used endlessly', [1e6], Array(200).fill({ source: 0, start: 0, length: 1e6 })],
  ['a huge source that is barely used', [3 * limits.messageBytes], []],
])('a manifest with %s is refused', (_, sizes, pieces) => {
  const sources = sizes.map((size) => ({ size }))
  expect(() => checkManifest({ sources, pieces })).toThrow(/^The message/)
})

test('manifests come out of a folder as they went in', () => {
  const count = fc.nat(2 ** 30)
  const bytes = fc.uint8Array({ minLength: 32, maxLength: 32 })
  const plain = (fields, requiredKeys) => fc.record(fields, { requiredKeys, noNullPrototype: true })
  const chunk = plain({ handle: bytes.map((it) => Buffer.from(it).toString('hex')), key: bytes })
  const source = plain({ home: fc.domain(), size: count, chunks: fc.array(chunk) })
  const encoding = fc.constantFrom(undefined, { lineLength: 76, lineBreak: '\n' })
  const piece = plain({ source: count, start: count, length: count, encoding })
  const manifest = plain({
    sources: fc.array(source),
    pieces: fc.array(piece),
    bareLineFeeds: count,
  })
  return fc.assert(
    fc.property(plain({ manifest, shareable: manifest }, ['manifest']), (stored) => {
      expect(unpack(pack(stored))).toEqual(stored)
    }),
    { numRuns: 30 },
  )
})

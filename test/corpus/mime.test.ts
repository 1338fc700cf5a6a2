import * as v from 'valibot'
import { describe, expect, test } from 'vitest'
import { concatBytes, fromUtf8 } from '#shared/bytes'
import * as mime from '../../clients/apps/mail/mime/index.ts'
import { corpusFiles } from '../support/corpus.ts'
// From Python's email package, corrected by reading the files whose header it gives up on.
// A name that only repeats the address is left out.
import expected from './mime-expected.json' with { type: 'json' }

const files = corpusFiles()

function shape(part) {
  const inner = part.message ? [part.message] : part.children
  return part.contentType + (inner.length > 0 ? `(${inner.map(shape).join(' ')})` : '')
}

function read(name) {
  return mime.readContent(files.find((file) => file.name.endsWith(`/${name}.eml`)).raw)
}

test('every message has expected values', () => {
  expect(files.map((file) => file.name)).toEqual(Object.keys(expected))
})

describe.each(files)('$name', ({ name, raw }) => {
  test('has the right sender, subject and structure', async () => {
    const { from, subject } = v.parse(mime.Summary, await mime.summarize(raw))
    expect({ from, subject, structure: shape(mime.parseStructure(raw)) }).toEqual(expected[name])
  })

  test('is accepted, and splits and joins to the same bytes', () => {
    mime.checkIsMessage(raw)
    const pieces = mime
      .splitMessage(raw)
      .map(({ bytes, encoding }) => (encoding ? mime.encodePart(bytes, encoding) : bytes))
    expect(concatBytes(pieces)).toEqual(raw)
  })

  test('shows as many attachments as its summary counts', async () => {
    const { attachments } = await mime.readContent(raw)
    expect(attachments).toHaveLength((await mime.summarize(raw)).attachments)
  })

  test('comes out of a forward unchanged', async () => {
    const from = { name: '', address: 'ann@example.com' }
    const { before, after } = mime.composeForward({ from, to: [from], subject: 'Fwd', text: '' })
    const { attachments } = await mime.readContent(concatBytes([before, raw, after]))
    expect(attachments.map(({ content }) => content)).toEqual([raw])
  })
})

test('12 messages start with an mbox line, and the old `From  :` of example13 is not one', () => {
  const marked = files.filter(({ raw }) => mime.stripMboxLine(raw).length < raw.length)
  expect(marked).toHaveLength(12)
  for (const { raw } of marked) expect(fromUtf8(mime.stripMboxLine(raw))).toMatch(/^[\w-]+:/)
})

test.each([
  ['japanese_iso_2022', 'すみません'],
  ['japanese_shift_jis', 'あいうえお'],
  ['ks_c_5601-1987', '스티해'],
])('the body of %s is read in its own charset', async (name, words) => {
  expect((await read(name)).text).toContain(words)
})

test('a stray line in the header does not push the rest into the text', async () => {
  expect((await read('raw_email_incorrect_header')).text).toMatch(/^You are infected/)
})

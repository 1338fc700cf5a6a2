import * as fc from 'fast-check'
import PostalMime from 'postal-mime'
import { expect, test } from 'vitest'
import { concatBytes, fromUtf8, toUtf8 } from '#shared/bytes'
import * as mime from '../../clients/apps/mail/mime/index.ts'

const ann = { name: 'Ann', address: 'ann@example.com' }
const plain = { from: ann, to: [ann], subject: 'Hello', text: 'Hi\n' }

const awkward = fc.constantFrom(
  '\r\nBcc: x@y',
  '\n',
  '\r',
  ' ',
  '"',
  '\\',
  ',',
  '<',
  '%',
  '=?',
  'x'.repeat(1200),
)
const anyText = fc
  .array(fc.oneof(awkward, fc.string(), fc.string({ unit: 'grapheme' })), { maxLength: 4 })
  .map((pieces) => pieces.join(''))
const oneLine = (text) => text.replace(/[\r\n]+/g, ' ')
const withLf = (text) => text.replace(/\r\n?/g, '\n').trimEnd()

test('any draft comes back through postal-mime, with no field added', async () => {
  const drafts = fc.record({
    from: fc.record({ name: anyText, address: fc.constant(ann.address) }),
    subject: anyText,
    text: anyText,
    html: fc.option(anyText, { nil: undefined }),
    attachments: fc.array(
      fc.record({ filename: anyText, mimeType: anyText, content: fc.uint8Array() }),
      { maxLength: 2 },
    ),
  })
  const roundTrip = async (draft) => {
    const raw = mime.compose({ ...draft, to: [draft.from, ann] })
    const lines = fromUtf8(raw).split('\r\n')
    expect(lines.filter((line) => !/^[\t -~]{0,998}$/.test(line))).toEqual([])
    expect(lines.at(-1)).toBe('')
    const email = await PostalMime.parse(raw)
    const known =
      /^(from|to|subject|date|message-id|mime-version|content-(type|transfer-encoding))$/
    expect(email.headers.filter(({ key }) => !known.test(key))).toEqual([])
    const from = { name: oneLine(draft.from.name).trim(), address: ann.address }
    expect([email.from, ...email.to]).toEqual([from, from, ann])
    expect(email.subject ?? '').toBe(oneLine(draft.subject))
    expect(withLf(email.text ?? '')).toBe(withLf(draft.text))
    expect(withLf(email.html ?? '')).toBe(withLf(draft.html ?? ''))
    expect(
      email.attachments.map((file) => [file.filename ?? '', new Uint8Array(file.content)]),
    ).toEqual(draft.attachments.map((file) => [oneLine(file.filename), file.content]))
  }
  await fc.assert(fc.asyncProperty(drafts, roundTrip), { numRuns: 300 })
})

test('a simple reply is plain to read, and leaves out an id that cannot be written', () => {
  const reply = {
    date: new Date(0),
    messageId: '2@x',
    inReplyTo: '<1@x>',
    references: ['a\nb', '1@x'],
  }
  expect(fromUtf8(mime.compose({ ...plain, bcc: [ann], ...reply })).split('\r\n')).toEqual([
    'From: Ann <ann@example.com>',
    'To: Ann <ann@example.com>',
    'Bcc: Ann <ann@example.com>',
    'Subject: Hello',
    'Date: Thu, 01 Jan 1970 00:00:00 +0000',
    'Message-ID: <2@x>',
    'In-Reply-To: <1@x>',
    'References: <1@x>',
    'MIME-Version: 1.0',
    'Content-Type: text/plain; charset=utf-8',
    '',
    'Hi',
    '',
  ])
})

test.each(['ann', 'a@b\r\nBcc: c@d', 'a@b\n', 'a@b>, <c@d', 'a b@c'])(
  'refuses the address %j',
  (address) => {
    expect(() => mime.compose({ ...plain, to: [{ name: '', address }] })).toThrow(
      /not a mail address/,
    )
  },
)

test('refuses a bad date or message id', () => {
  expect(() => mime.compose({ ...plain, date: new Date('never') })).toThrow(/date/)
  expect(() => mime.compose({ ...plain, messageId: 'a\nB: c' })).toThrow(/not a message id/)
})

test('an attached calendar keeps its line breaks', async () => {
  const content = toUtf8('BEGIN:VCALENDAR\r\nEND:VCALENDAR\r\n\r\n')
  const attachments = [{ filename: 'a.ics', mimeType: 'text/calendar', content }]
  expect(await mime.readContent(mime.compose({ ...plain, attachments }))).toMatchObject({
    attachments,
  })
})

test('an attached text says that it is UTF-8, if it is', () => {
  const attachments = [toUtf8('é'), Uint8Array.of(0xe9)].map((content) => {
    return { filename: 'a.txt', mimeType: 'text/plain', content }
  })
  const [, ...files] = mime.parseStructure(mime.compose({ ...plain, attachments })).children
  expect(files.map(({ parameters }) => parameters.get('charset'))).toEqual(['utf-8', undefined])
})

test('a forward holds any original unchanged', async () => {
  const { before, after } = mime.composeForward(plain)
  const originals = fc.oneof(fc.uint8Array(), anyText.map(toUtf8), fc.constant(mime.compose(plain)))
  await fc.assert(
    fc.property(originals, (original) => {
      const raw = concatBytes([before, original, after])
      const attached = mime.parseStructure(raw).children[1]
      expect(attached.contentType).toBe('message/rfc822')
      expect(mime.bytesOf(raw, attached.body)).toEqual(original)
    }),
  )
})

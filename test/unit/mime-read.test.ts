import * as fc from 'fast-check'
import * as v from 'valibot'
import { describe, expect, test } from 'vitest'
import { fromUtf8, toUtf8 } from '#shared/bytes'
import * as mime from '../../clients/apps/mail/mime/index.ts'

const MIXED = 'Content-Type: multipart/mixed; boundary=b\n\n'

const latin1 = (text) => Uint8Array.from(text, (character) => character.charCodeAt(0))
const summarize = (text) => mime.summarize(toUtf8(text))
const read = (text) => mime.readContent(toUtf8(text))

describe('summarize', () => {
  test('reads every field, past a byte-order mark', async () => {
    const header = [
      '\ufeffFrom: =?iso-8859-1?Q?Ren=E9?= <rene@example.com>',
      'To: Team: a@example.com, "B, <b . c>" <b@example.com>;',
      'Cc: c@example.com',
      'Subject: one\r\n two =?utf-8?Q?=1B[2J?=',
      'Date: Thu, 1 Jan 1970 01:00:01 +0100',
      'Message-ID: <3 @ x(y) .z>',
      'In-Reply-To: your mail <2@x>',
      'References: <1@x>\r\n <2@x>',
      'Content-Type: image/png',
    ]
    expect(await summarize(header.join('\r\n'))).toEqual({
      from: { name: 'René', address: 'rene@example.com' },
      to: [
        { name: '', address: 'a@example.com' },
        { name: 'B, <b . c>', address: 'b@example.com' },
      ],
      cc: [{ name: '', address: 'c@example.com' }],
      subject: 'one two  [2J',
      date: 1000,
      messageId: '<3@x.z>',
      inReplyTo: '<2@x>',
      references: ['<1@x>', '<2@x>'],
      attachments: 1,
    })
  })

  test.each([
    ['koi8-r', '\xf0\xd2\xc9\xd7\xc5\xd4', 'Привет'],
    ['Shift_JIS', '\x93\xfa\x96\x7b', '日本'],
    ['iso-2022-jp', '\x1b$BF|K\\\x1b(B', '日本'],
    ['koi8-r', 'caf\xc3\xa9', 'café'],
    ['utf-8', 'caf\xe9 \x80', 'café €'],
    ['utf-16', 'caf\xe9', 'café'],
    ['x-unknown', 'caf\xe9', 'café'],
  ])('reads a raw subject where %s is declared', async (charset, bytes, subject) => {
    const type = `Content-Type: text/plain; charset=${charset}\n\n`
    for (const rest of [type, `${MIXED}--b\n${type}`]) {
      expect((await mime.summarize(latin1(`Subject: ${bytes}\n${rest}`))).subject).toBe(subject)
    }
  })

  test.each([
    ['Fri, 21 Nov 1997 09(c):   55  :  06 -0600', '1997-11-21T15:55:06Z'],
    ['21 Nov 97 09:55 EST', '1997-11-21T14:55:00Z'],
    ['2 March 2020 1:17 PM', '2020-03-02T13:17:00Z'],
    ['2020-03-02T10:00:00+02:00', '2020-03-02T08:00:00Z'],
    ['31 Feb 2020 10:00 +0000', null],
    ['1 Jan 1950 10:00 +0000', null],
    ['Wed, 15 Dec 2010 59:10 -0500', null],
    ['soon', null],
  ])('reads the date %s', async (text, time) => {
    expect((await summarize(`Date: ${text}\n\n`)).date).toBe(time && Date.parse(time))
  })

  test('a long thread keeps its first reference and its latest', async () => {
    const ids = Array.from({ length: 99 }, (_, n) => `<${n}@x>`)
    const { references } = await summarize(`References: ${ids.join(' ')}\n\n`)
    expect(references).toEqual([ids[0], ...ids.slice(-49)])
  })

  test.each(['\\', '語', '😀'])('stays under 8 KB when full of %s', async (character) => {
    const long = character.repeat(2000)
    const list = `"${long}" <${long}@x>, ${'a@b, '.repeat(999)}`
    const ids = `<${long}> ${'<a@b> '.repeat(999)}`
    const summary = await summarize(
      `From: ${list}\nTo: ${list}\nCc: ${list}\nSubject: ${character.repeat(20_000)}\n` +
        `Message-ID: ${ids}\nIn-Reply-To: ${ids}\nReferences: ${ids}\n\n`,
    )
    expect(v.parse(mime.Summary, summary)).toEqual(summary)
    expect(new Set(summary.subject)).toEqual(new Set(character))
    expect(toUtf8(JSON.stringify(summary)).length).toBeLessThan(8000)
  })
})

describe('readContent', () => {
  test('derives text from HTML', async () => {
    const html = '<style>p{}</style><p>Fish &amp; chips</p>\n'
    const content = await read(`Content-Type: text/html\n\n${html}`)
    expect(content).toEqual({ text: 'Fish & chips', html, attachments: [] })
  })

  test.each([
    ['a byte-order mark', '\ufeffContent-Transfer-Encoding: base64\n\naGk=', 'hi'],
    ['an mbox line', 'From a@b Mon Jan 1\nSubject: x\n\nhi\n', 'hi\n'],
    ['a stray header line', 'A: b\nstray\nContent-Transfer-Encoding : base64\n\naGk=', 'hi'],
    ['no empty line', 'Subject: x\nhi there\n', 'hi there\n'],
    ['no header', 'Dear Bob\nNote: x\n\nbye', 'Dear Bob\nNote: x\n\nbye'],
    ['a boundary that never appears', `${MIXED}hi`, 'hi'],
    [
      'an inner boundary that never appears',
      `${MIXED}--b\n${MIXED.replace('=b', '=c')}hi\n--b--`,
      'hi',
    ],
    ['an invalid type', 'Content-Type: text; charset=utf-8\n\nhi\n', 'hi\n'],
    [
      'a boundary in sections',
      "Content-Type: multipart/mixed; boundary*0*=us-ascii''a%3D; boundary*1=b\n\n--a=b\n\nhi\n--a=b--",
      'hi',
    ],
    ['too many parts', MIXED + '--b\n'.repeat(10_001), '--b\n'.repeat(10_001)],
  ])('shows the text of mail with %s', async (_, raw, text) => {
    expect(await read(raw)).toEqual({ text, html: null, attachments: [] })
  })

  test('a file with an invalid type stays a file', async () => {
    const { attachments } = await read('Content-Type: pdf; name=a.pdf\n\n%PDF')
    expect(attachments).toMatchObject([{ filename: 'a.pdf' }])
  })

  test('base64 goes on after padding', async () => {
    const header = 'Content-Type: text/calendar\nContent-Transfer-Encoding: base64'
    const { attachments } = await read(`${header}\n\nYQ==\nYmM=\nZGVm`)
    expect(fromUtf8(attachments[0].content)).toBe('abcdef')
  })

  test('names an inline picture and gives its id', async () => {
    const picture = 'Content-Type: image/png\nContent-ID: <p@x>\n\nPNG'
    const { attachments } = await read(`${MIXED.replace('mixed', 'related')}--b\n${picture}\n--b--`)
    expect(attachments).toEqual([
      {
        filename: 'attachment-1',
        mimeType: 'image/png',
        contentId: 'p@x',
        inline: true,
        content: toUtf8('PNG'),
      },
    ])
  })
})

test('any bytes can be summarized and shown', async () => {
  const names = ['From', 'To', 'Subject', 'Date', 'References', 'Content-Type']
  const words = fc.constantFrom(...names.map((name) => `\n${name}: `), MIXED, '--b\n', ...'<>"(\\@')
  const bytes = fc.uint8Array().map((array) => String.fromCharCode(...array))
  await fc.assert(
    fc.asyncProperty(fc.array(fc.oneof(words, bytes), { size: 'medium' }), async (pieces) => {
      const raw = latin1(`A: b${pieces.join('')}`)
      expect(v.is(mime.Summary, await mime.summarize(raw))).toBe(true)
      expect((await mime.readContent(raw)).text).toBeTypeOf('string')
    }),
  )
})

describe('prepareForDelivery', () => {
  test.each([
    ['From a@b Mon Jan 1 00:00:00 2001\nTo: c\n\nFrom me', 'To: c\n\nFrom me'],
    ['\ufeffFrom - Mon Jan 1\r\nTo: c\r\n', 'To: c\r\n'],
    ['From  : a@b\n\n', 'From  : a@b\n\n'],
    ['A: b\r\nBCC : c,\r\n\td\r\nE: f\nbcc:\n\nBcc: g', 'A: b\r\nE: f\n\nBcc: g'],
    ['\ufeffBcc: a\nX-Bcc: b\nstray\nBcc: c', '\ufeffX-Bcc: b\nstray\n'],
  ])('%j', (raw, delivered) => {
    expect(fromUtf8(mime.prepareForDelivery(toUtf8(raw)))).toBe(delivered)
  })

  test('finds Bcc after more fields than the structure keeps', () => {
    const header = 'a:\n'.repeat(mime.structureBounds.fields + 1)
    expect(mime.prepareForDelivery(toUtf8(`${header}Bcc: x\n`))).toHaveLength(header.length)
  })
})

test('checkIsMessage refuses only empty input and UTF-16', () => {
  const check = (raw) => () => mime.checkIsMessage(raw)
  expect(check(new Uint8Array())).toThrow(/empty/)
  for (const text of ['\ufeffTo: a', 'To: a']) {
    expect(check(Buffer.from(text, 'utf16le'))).toThrow(/UTF-16.*Save it as UTF-8/)
    expect(check(Buffer.from(text, 'utf16le').swap16())).toThrow(/UTF-16/)
  }
  expect(check(latin1('\0\0\xff not mail'))).not.toThrow()
})

test('lineBreakOf follows the first line', () => {
  const lineBreaks = ['a\nb\r\n', 'a\r\nb\n', 'a'].map((text) => mime.lineBreakOf(toUtf8(text)))
  expect(lineBreaks).toEqual(['\n', '\r\n', '\r\n'])
})

import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { readMbox, writeMbox } from '#mail/internal'

const bytes = (text) => new Uint8Array(Buffer.from(text, 'latin1'))
const FROM = 'From ann@example.org Tue Jan  5 10:00:00 2021\n'

async function read(file, { cut = 1 << 20, ...source } = {}) {
  const whole = typeof file === 'string' ? bytes(file) : file
  const chunks = Array.from({ length: Math.ceil(whole.length / cut) }, (_, index) =>
    whole.subarray(index * cut, (index + 1) * cut),
  )
  const found = await Array.fromAsync(readMbox(chunks, { name: 'f', folder: 'INBOX', ...source }))
  return found.map((it) => ({ ...it, text: it.raw && Buffer.from(it.raw).toString('latin1') }))
}
const textsIn = async (file) => (await read(file)).map(({ text }) => text)

test('what is written is read back the same, however the stream is cut', async () => {
  const line = fc.constantFrom(
    ...[FROM, 'From ', '>From ', '>>', '\n', '\r\n', '\r', '\0', '\xef\xbb\xbf', 'x'.repeat(700)],
    ...['Subject: a\n', 'Status: RO\n', 'X-Mozilla-Status: 0009\n', 'X-Gmail-Labels: A\n'],
    ...['Content-Length: 1\n', 'Content-Length: 59\n', 'X-Keywords: k\n'],
    'X-Ringpost-Export: folder=A\nStatus: O\nX-Status: \nX-Keywords: \n',
    'X-IMAP: 1 2\nSubject: FOLDER INTERNAL DATA\n',
  )
  const item = fc.record({
    text: fc.array(line, { minLength: 1, maxLength: 8 }).map((parts) => parts.join('')),
    folder: fc.constantFrom('INBOX', 'INBOX', 'Wörk/50% of it', '../..'),
    flags: fc.subarray(['\\Seen', '\\Answered', '\\Flagged', '\\Draft', '\\Deleted', 'a,b', '$X']),
    received: fc.nat(4e9).map((seconds) => seconds * 1000),
  })
  const plain = item.map((it) => ({ ...it, folder: 'INBOX', flags: [] }))
  const items = fc.array(fc.oneof(item, plain), { maxLength: 5 })
  await fc.assert(
    fc.asyncProperty(items, fc.integer({ min: 1, max: 2000 }), async (given, cut) => {
      const file = Buffer.concat(given.map((it) => writeMbox({ ...it, raw: bytes(it.text) })))
      expect(await read(file, { cut })).toMatchObject(given)
    }),
    { numRuns: 1000 },
  )
})

test.each([
  ['quoting', '>From a\n>>From b\n> From c\n', 'From a\n>From b\n> From c\n'],
  ['an unquoted From line', '\nFrom here on\nNote: b\n>From c\n'],
  ['a dated From line with no header after it', `\n${FROM}he wrote\n`],
  ['empty lines at the end', 'a\n\n\n'],
])('a body with %s', async (_, body, expected = body) => {
  const file = `${FROM}Subject: 1\n\n${body}\n${FROM}Subject: 2\n\n\n`
  expect(await textsIn(file)).toEqual([`Subject: 1\n\n${expected}`, 'Subject: 2\n\n'])
})

test('Content-Length holds a message together, unless it is wrong', async () => {
  const body = `A patch:\n\n${FROM}Subject: inner\n\nb\n`
  const first = (length) => `Content-Length: ${length}\n\n${body}`
  const file = (length) => `${FROM}${first(length)}\n${FROM}Subject: 2\n\nc\n`
  expect(await textsIn(file(body.length))).toEqual([first(body.length), 'Subject: 2\n\nc\n'])
  for (const wrong of [3, body.length + 9, 1e6]) expect(await read(file(wrong))).toHaveLength(3)
})

test('CRLF, a byte-order mark, and no empty line between messages', async () => {
  const file = `\xef\xbb\xbf\n${FROM}Subject: 1\n\na\n\n${FROM}Subject: 2\n\nb\nFrom \nSubject: 3\n\nc`
  expect(await textsIn(file.replaceAll('\n', '\r\n'))).toEqual([
    'Subject: 1\r\n\r\na\r\n',
    'Subject: 2\r\n\r\nb\r\n',
    'Subject: 3\r\n\r\nc',
  ])
  expect(await read(`${FROM}Subject: 1\n\na\n`.replaceAll('\n', '\r'))).toMatchObject([
    { type: 'problem', reason: expect.stringMatching(/CR alone/) },
  ])
})

test.each([
  [FROM, '2021-01-05T10:00:00Z'],
  ['From 1234@xxx Tue Jan 05 10:00:00 +0100 2021\n', '2021-01-05T09:00:00Z'],
  ['From - Tue Jan  5 10:00 2021 -0500\n', '2021-01-05T15:00:00Z'],
  ['From a Tue Jan\xc2\xa0 5 10:00:00 2021\n', '2021-01-05T10:00:00Z'],
  ['From - \n', '2019-03-01T08:00:00Z'],
])('the date of %j', async (separator, date) => {
  const [{ received }] = await read(`${separator}Date: 1 Mar 2019 08:00:00 +0000\n\na\n`)
  expect(received).toBe(Date.parse(date))
})

test.each([
  ['Status: RO\nX-Status: AF\nX-Keywords: a b', { INBOX: '\\Seen \\Answered \\Flagged a b' }],
  ['Status: Received\nX-Status: FAILED', { INBOX: '' }],
  [
    'Status: RO\nX-Mozilla-Status: 1004\nX-Mozilla-Keys: $label1  ',
    { INBOX: '\\Flagged $Forwarded $label1' },
  ],
  ['X-Mozilla-Status: 0009', {}],
  [
    'X-Gmail-Labels: Inbox,Unread,Category Updates,"A, B",W/X',
    { INBOX: '', 'A, B': '', 'W/X': '' },
  ],
  ['X-Gmail-Labels: Archived,Opened,Starred', { Archive: '\\Seen \\Flagged' }],
  ['X-Gmail-Labels: =?UTF-8?Q?B=C3=BCro,Sent?=', { Büro: '\\Seen', Sent: '\\Seen' }],
  ['X-Gmail-Labels: Work,Spam,Unread', { Junk: '' }],
])('folders and flags from %j', async (header, expected) => {
  const found = await read(`${FROM}${header}\n\na\n`)
  expect(Object.fromEntries(found.map((it) => [it.folder, it.flags.join(' ')]))).toEqual(expected)
})

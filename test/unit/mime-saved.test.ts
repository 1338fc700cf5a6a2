import { describe, expect, test } from 'vitest'
import {
  checkIsMessage,
  prepareForDelivery,
  readContent,
  summarize,
} from '../../clients/apps/mail/mime/index.ts'

const bytes = (text) => Buffer.from(text, 'latin1')
const delivered = (text) => Buffer.from(prepareForDelivery(bytes(text))).toString('latin1')

describe('lines that end in CR alone', () => {
  const clean = [
    'From alice Thu Jan  1 00:00:00 1970',
    'From: alice@example.test',
    'Bcc: carol@example.test',
    'Subject: Old',
    ' Mac',
    'Content-Type: multipart/mixed;',
    ' boundary=b',
    '',
    '--b',
    '',
    'Text',
    '--b',
    'Content-Type: application/pdf',
    'Content-Transfer-Encoding: base64',
    '',
    'QUJD',
    '--b--',
    '',
  ].join('\n')
  const mac = clean.replaceAll('\n', '\r')

  test('give the same summary and delivery as clean mail', async () => {
    expect(await summarize(bytes(mac))).toEqual(await summarize(bytes(clean)))
    expect(await summarize(bytes(mac))).toMatchObject({ subject: 'Old Mac', attachments: 1 })
    expect(delivered(mac)).toBe(delivered(clean).replaceAll('\n', '\r'))
  })

  test.each(['', 'Received: by Ringpost\r\n'])('give the same content after %j', async (trace) => {
    const content = await readContent(bytes(trace + delivered(mac)))
    expect(content).toEqual(await readContent(bytes(clean)))
    expect(content.text.trim()).toBe('Text')
  })

  test('are not seen in lines that were converted to CRLF twice', async () => {
    const summary = await summarize(bytes('To: a@b\r\r\nSubject: Twice\r\r\n\r\nText'))
    expect(summary.subject).toBe('Twice')
  })
})

test.each([
  [
    'Windows-1252 labelled UTF-8',
    'Content-Type: text/plain; charset="UTF-8"\n\nCaf\xe9 \x80',
    'Café €',
  ],
  ['UTF-8 labelled ASCII', 'Content-Type: text/plain; charset=us-ascii\n\nCaf\xc3\xa9', 'Café'],
  ['ISO-2022-JP with no label', 'Subject: x\n\n\x1b$BF|K\\\x1b(B', '日本'],
  ['with no label', 'Subject: x\n\nCaf\xe9', 'Café'],
  [
    'inside a multipart, encoded',
    'Content-Type: multipart/mixed; boundary=b\n\n--b\nContent-Type: text/html; charset=utf-8\n' +
      'Content-Transfer-Encoding: quoted-printable\n\n<p>Caf=E9</p>\n--b--\n',
    'Café',
  ],
  [
    'but not UTF-8 that was cut short',
    'Content-Type: text/plain; charset=utf-8\n\nCaf\xc3\xa9 \xc3',
    'Café \ufffd',
  ],
])('mislabelled text is read rightly: %s', async (_, raw, text) => {
  expect((await readContent(bytes(raw))).text.trim()).toBe(text)
})

test('Resent-Bcc is hidden like Bcc', () => {
  expect(delivered('Resent-Bcc: a@b,\r\n c@d\r\nTo: e@f\r\n\r\nHi')).toBe('To: e@f\r\n\r\nHi')
})

test('a message with nothing left to deliver is refused', () => {
  expect(() => checkIsMessage(bytes('Bcc: a@b\r\n'))).toThrow(/is empty/)
})

import { execFileSync } from 'node:child_process'
import * as fc from 'fast-check'
import PostalMime from 'postal-mime'
import { expect, test } from 'vitest'
import { composeBounce } from '../../clients/apps/mail/delivery/bounce.ts'

const ORIGINAL = 'Subject: Plans\r\n\r\nSecret\r\n'
const READ_REPORT = `
import email, email.policy, json, sys
message = email.message_from_bytes(sys.stdin.buffer.read(), policy=email.policy.default)
parts = list(message.iter_parts())
print(json.dumps({
  'type': [message.get_content_type(), message.get_param('report-type')],
  'parts': [part.get_content_type() for part in parts],
  'status': [dict(block.items()) for block in parts[1].get_payload()],
  'defects': [str(defect) for part in message.walk() for defect in part.defects],
}))`

function bounce(changes = {}, enclose = true) {
  const given = {
    id: 'a'.repeat(32),
    from: 'alice@example.test',
    to: ['alice@example.test'],
    reader: 'sender',
    failures: [
      { address: 'bob@example.test', cause: 'expired' },
      { address: 'zoë@elsewhere.test', cause: 'outside' },
    ],
    original: { time: 0, subject: 'Plans', messageId: '<1@example.test>' },
  }
  const { before, after } = composeBounce({ ...given, ...changes }, { enclose })
  return Buffer.concat([before, Buffer.from(enclose ? ORIGINAL : ''), after])
}

test("Python's email package reads a report as RFC 3464 lays it out", () => {
  expect(JSON.parse(execFileSync('python3', ['-c', READ_REPORT], { input: bounce() }))).toEqual({
    type: ['multipart/report', 'delivery-status'],
    parts: ['text/plain', 'message/delivery-status', 'message/rfc822'],
    status: [
      { 'Reporting-MTA': 'dns; example.test', 'Arrival-Date': 'Thu, 01 Jan 1970 00:00:00 +0000' },
      {
        'Final-Recipient': 'rfc822; bob@example.test',
        Action: 'failed',
        Status: '4.4.7',
        'Diagnostic-Code': 'X-Ringpost; The inbox of bob@example.test could not be reached in time',
      },
      expect.objectContaining({
        'Final-Recipient': 'utf-8; zo\\x{EB}@elsewhere.test',
        Status: '5.4.4',
      }),
    ],
    defects: [],
  })
})

test('postal-mime finds the reason, the thread, and that no program may answer', async () => {
  const { headers, inReplyTo, text, attachments } = await PostalMime.parse(bounce(), {
    forceRfc822Attachments: true,
  })
  const fields = Object.fromEntries(headers.map(({ key, value }) => [key, value]))
  expect(fields).toMatchObject({ 'return-path': '<>', 'auto-submitted': 'auto-replied' })
  expect(inReplyTo).toBe('<1@example.test>')
  expect(text).toContain('zoë@elsewhere.test is outside the organisation')
  expect(attachments.at(-1).mimeType).toBe('message/rfc822')
})

test.each(['owner', 'postmaster'])('a report to the %s says nothing of the message', (reader) => {
  const failures = [{ address: 'bob@example.test', cause: 'deleted' }]
  expect(bounce({ reader, failures }, false).toString()).not.toMatch(/Plans|<1@|1970/)
})

test("no words of the edge's can add a field or a recipient", async () => {
  const piece = fc.oneof(fc.constantFrom('\r\n', '\n', 'Status: 2.0.0', '\0'), fc.string())
  await fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      const failures = [{ address: 'bob@example.test', cause: 'refused', detail: pieces.join('') }]
      const lines = bounce({ failures }).toString().split('\r\n')
      expect(lines.filter((line) => line.startsWith('Status:'))).toEqual(['Status: 5.0.0'])
      expect(lines.join('')).toMatch(/^[ -~]*$/)
    }),
  )
})

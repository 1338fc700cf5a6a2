import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { bounce } from '../support/bounce.ts'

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

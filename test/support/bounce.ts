import { composeBounce } from '../../clients/apps/mail/delivery/bounce.ts'

const ORIGINAL = 'Subject: Plans\r\n\r\nSecret\r\n'

export function bounce(changes = {}, enclose = true) {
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

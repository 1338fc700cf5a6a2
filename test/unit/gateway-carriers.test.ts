import { expect, test } from 'vitest'
import { relayAt } from '../../clients/cli/gateway/relay.ts'
import { refusalOf } from '../../workers/gateway/refusal.ts'

test.each([
  ['E_VALIDATION_ERROR', true],
  ['E_TOO_MANY_ATTACHMENTS', true],
  ['E_CONTENT_TOO_LARGE', true],
  ['E_HEADER_NOT_ALLOWED', true],
  ['E_HEADERS_TOO_LARGE', true],
  ['E_RECIPIENT_SUPPRESSED', true],
  ['E_RECIPIENT_NOT_ALLOWED', false],
  ['E_SENDER_NOT_VERIFIED', false],
  ['E_DAILY_LIMIT_EXCEEDED', false],
  ['E_DELIVERY_FAILED', false],
])('whether %s from the send_email binding is final: %s', (code, permanent) => {
  const address = 'far@elsewhere.test'
  const error = Object.assign(new Error('No'), { code })
  expect(refusalOf(address, error)).toEqual({ address, reason: `No (${code})`, permanent })
})

test.each(['100%', '12/34', '12#34', '12?34', 'a/b'])(
  "a relay's password of %s is refused with advice, and not repeated",
  (password) => {
    const open = () => relayAt(`smtp://user:${password}@relay.test`, 'mx.example.test')
    expect(open).toThrow('In the password, write')
    expect(open).not.toThrow(password)
  },
)

import * as fc from 'fast-check'
import PostalMime from 'postal-mime'
import { expect, test } from 'vitest'
import { bounce } from '../support/bounce.ts'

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

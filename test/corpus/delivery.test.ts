import { afterAll, expect, test } from 'vitest'
import { corpusFiles } from '../support/corpus.ts'
import { mailUser, withoutTrace } from '../support/mail.ts'
import { startRing } from '../support/ring.ts'
import expected from './mime-expected.json' with { type: 'json' }

const ring = await startRing()
const alice = await mailUser(ring, 'alice')
const bob = await mailUser(ring, 'bob')
afterAll(() => ring.stop())

const textOf = (bytes) => Buffer.from(bytes).toString('latin1')

function withoutBcc(text) {
  const end = text.search(/\n\r?\n|$/) + 1
  return (
    text.slice(0, end).replace(/^(?:resent-)?bcc[ \t]*:.*\r?\n(?:[ \t].*\r?\n)*/gim, '') +
    text.slice(end)
  )
}

test.each(corpusFiles())('$name arrives byte for byte', async ({ name, raw }) => {
  const message = textOf(raw).replace(/^From (?! *:).*\r?\n/, '')
  await alice.mail.sendRaw(['bob'], raw)
  expect(await bob.mail.takeIn()).toEqual({ taken: 1, replayed: 0, setAside: [] })

  const listed = (await bob.mail.inbox.list()).at(-1)
  const { from, subject } = expected[name]
  expect(listed).toMatchObject({ from, subject, sender: { address: alice.name } })
  const bytes = await bob.mail.inbox.read(listed.uid)
  expect(textOf(withoutTrace(bytes))).toBe(withoutBcc(message))
  expect(listed.size).toBe(bytes.length)

  const sent = await alice.mail.folders.open('Sent')
  expect(textOf(await sent.read(listed.uid))).toBe(message)
})

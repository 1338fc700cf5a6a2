import { afterAll, expect, test } from 'vitest'
import { prepareForDelivery } from '../../clients/apps/mail/mime/index.ts'
import { corpusFiles } from '../support/corpus.ts'
import {
  enrolGateway,
  startEmailWorker,
  startSmtpHost,
  withoutOutsideTrace,
} from '../support/gateway.ts'
import { mailUser } from '../support/mail.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
const { gateway, storage } = await enrolGateway(ring)
const host = await startSmtpHost(gateway)
const worker = await startEmailWorker(storage)
const bob = await mailUser(ring, 'bob')
afterAll(() => Promise.all([host.close(), worker.miniflare.dispose(), ring.stop()]))

const textOf = (bytes) => Buffer.from(bytes).toString('latin1')
/** Each has a sender of its own, so that no two files count as one message sent twice. */
const files = corpusFiles().map((file, index) => ({ ...file, from: `${index}@corpus.test` }))

async function takenFrom(from) {
  expect(await bob.mail.takeIn()).toEqual({ taken: 1, replayed: 0, setAside: [] })
  for (const folder of [bob.mail.inbox, await bob.mail.folders.open('Junk')]) {
    const message = (await folder.list()).find(({ outside }) => outside.returnPath === from)
    if (message) return withoutOutsideTrace(await folder.read(message.uid))
  }
  return null
}

test.each(files)('$name comes through the Email Worker intact', async ({ raw, from }) => {
  expect((await worker.stream(`worker-${from}`, bob.name, raw)).status).toBe(200)
  expect(await takenFrom(`worker-${from}`)).toBe(textOf(prepareForDelivery(raw)))
})

test.each(files)('$name comes through the SMTP host intact', async ({ raw, from }) => {
  // SMTP carries whole lines that end in CRLF, so that is what a sender makes of a file.
  const lines = textOf(raw)
    .replace(/\r\n?|\n/g, '\r\n')
    .replace(/(?<!\n)$/, '\r\n')
  const sent = Buffer.from(lines, 'latin1')
  await host.deliver(from, [bob.name], sent)
  expect(await takenFrom(from)).toBe(textOf(prepareForDelivery(sent)))
})

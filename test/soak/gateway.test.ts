import { generateKey } from 'openpgp'
import { afterAll, expect, test } from 'vitest'
import { Mail } from '#mail'
import { HOUR } from '#shared/limits'
import { atEveryStep } from '../support/crash.ts'
import { enrolGateway } from '../support/gateway.ts'
import { mailUser, received, subjectsIn } from '../support/mail.ts'
import { startRing } from '../support/ring.ts'

const FAR = 'far@elsewhere.test'
const ring = await startRing()
const { gateway, open, storage } = await enrolGateway(ring)
afterAll(() => ring.stop())

test('junk is filed exactly once, wherever the device dies', async () => {
  const hal = await mailUser(ring, 'hal')
  const authentication = { checks: { spf: 'fail', dkim: 'none', dmarc: 'none' } }
  const sent = []
  await atEveryStep(async (step, attempt) => {
    sent.push(`Junk ${step}`)
    const content = Buffer.from(`Subject: ${sent.at(-1)}\r\n\r\nHello\r\n`)
    await gateway.receive({ from: FAR, to: [hal.name], content, authentication })
    await attempt(hal.storage, async (options) => new Mail(await hal.open(options)).takeIn())
    await hal.mail.takeIn()
  })
  expect(sent.length).toBeGreaterThan(10)
  expect(await subjectsIn(await hal.mail.folders.open('Junk'))).toEqual(sent)
  expect(await hal.mail.inbox.list()).toEqual([])
})

test('a refusal gives exactly one bounce, wherever the gateway dies', async () => {
  const { mail } = await mailUser(ring, 'alice')
  const refusing = {
    maxBytes: 1e6,
    send: async ({ to }) => to.map((address) => ({ address, reason: '550 No', permanent: true })),
  }
  const later = await open({ now: () => Date.now() + HOUR })
  const bounces = []
  await atEveryStep(async (step, attempt) => {
    bounces.push(`Undelivered: ${step}`)
    await mail.send({ to: [FAR], subject: `${step}`, text: '' })
    await attempt(storage, async (options) => (await open(options)).sendDue(refusing))
    await later.sendDue(refusing)
  })
  expect(bounces.length).toBeGreaterThan(10)
  expect((await received(mail)).map(({ subject }) => subject)).toEqual(bounces)
  expect(await later.queue()).toEqual([])
})

test('each outside recipient gets one copy, wherever the sender dies', async () => {
  const bob = await mailUser(ring, 'bob')
  const to = [FAR, 'pat@elsewhere.test']
  await bob.mail.pgp.import(
    Buffer.from((await generateKey({ userIDs: { email: to[1] } })).publicKey),
  )
  const deaths = await atEveryStep(async (_step, attempt) => {
    const sentBefore = (await (await bob.mail.folders.open('Sent')).list()).length
    await attempt(bob.storage, async (options) =>
      new Mail(await bob.open(options)).send({ to, subject: 'Secret', text: '' }),
    )
    await bob.ringpost.outbox.flush()
    const wasAccepted = (await (await bob.mail.folders.open('Sent')).list()).length > sentBefore
    const copies = []
    const send = async (envelope, message) => {
      copies.push([...envelope.to, Buffer.from(message).includes('Secret')].join())
      return []
    }
    await gateway.sendDue({ maxBytes: 1e6, send })
    expect(copies.sort()).toEqual(wasAccepted ? [`${FAR},true`, `${to[1]},false`] : [])
  })
  expect(deaths).toBeGreaterThan(10)
})

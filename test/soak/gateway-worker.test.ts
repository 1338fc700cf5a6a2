import { randomBytes } from 'node:crypto'
import { on, once } from 'node:events'
import { afterAll, expect, test } from 'vitest'
import { enrolGateway, startEmailWorker, withoutOutsideTrace } from '../support/gateway.ts'
import { digest, mailUser, messageWith, received } from '../support/mail.ts'
import { startRing } from '../support/ring.ts'

const MiB = 1024 * 1024
const FAR = 'far@elsewhere.test'
/** On the Free plan. */
const SUBREQUEST_LIMIT = 50

const ring = await startRing()
const { storage } = await enrolGateway(ring)
let onRequest = async () => undefined
let subrequests = 0
const worker = await startEmailWorker(storage, {
  inspectorPort: 0,
  unsafeInspectorProxy: true,
  async outboundService(request) {
    subrequests++
    await onRequest()
    const { url, method, headers } = request
    expect(new URL(url).origin).toBe(ring.url)
    return fetch(url, { method, headers: [...headers], body: await request.arrayBuffer() })
  },
})
const alice = await mailUser(ring, 'alice')
afterAll(() => Promise.all([worker.miniflare.dispose(), ring.stop()]))

test('mail is accepted once, rejected for a stranger, and put off in an outage', async () => {
  const raw = `From: ${FAR}\r\nMessage-ID: <1@elsewhere.test>\r\nSubject: Hi\r\n\r\nHello\r\n`
  expect(await worker.trigger(FAR, 'nobody@example.test', raw)).toMatchObject({
    status: 400,
    text: expect.stringContaining('no mailbox'),
  })
  await ring.restart(async () => {
    expect((await worker.trigger(FAR, alice.name, raw)).status).toBe(500)
  })
  for (const _ of [1, 2]) expect((await worker.trigger(FAR, alice.name, raw)).status).toBe(200)
  expect(await received(alice.mail)).toMatchObject([
    { subject: 'Hi', signer: null, outside: { returnPath: FAR, checks: null } },
  ])
})

test('outgoing mail leaves by the send_email binding, a few messages a run', async () => {
  for (const subject of '12345') await alice.mail.send({ to: [FAR], subject, text: 'Hello' })
  subrequests = 0
  const first = await worker.sendDue()
  expect(subrequests).toBeLessThan(SUBREQUEST_LIMIT)
  const sent = [...first, ...(await worker.sendDue()), ...(await worker.sendDue())]
  expect(sent.map(({ text }) => /Subject: (\d)/.exec(text)[1]).join('')).toBe('12345')
  expect(sent[0]).toMatchObject({ from: alice.name, to: FAR })
})

test('25 MiB pass with less than two copies in memory, within the subrequest limit', async () => {
  const bob = await mailUser(ring, 'bob')
  const raw = messageWith(randomBytes(19 * MiB)).subarray(0, 25 * MiB)
  const url = new URL('/gateway', await worker.miniflare.getInspectorURL())
  const inspector = new WebSocket(url, { headers: { origin: 'http://localhost' } })
  await once(inspector, 'open')
  // Garbage counts too. The Worker is waiting for the ring, with all that it holds for the request.
  const inUse = async () => {
    inspector.send(JSON.stringify({ id: 1, method: 'Runtime.getHeapUsage' }))
    for await (const [{ data }] of on(inspector, 'message')) {
      const { id, result } = JSON.parse(data)
      if (id === 1) return result.usedSize + result.backingStorageSize
    }
    return Number.NaN
  }
  const before = await inUse()
  const samples = []
  onRequest = async () => samples.push((await inUse()) - before)
  subrequests = 0
  expect((await worker.stream(FAR, bob.name, raw)).status).toBe(200)
  onRequest = async () => undefined
  inspector.close()

  expect(raw.length).toBe(25 * MiB)
  expect(subrequests).toBeLessThan(SUBREQUEST_LIMIT)
  expect(Math.max(...samples)).toBeGreaterThan(MiB)
  expect(Math.max(...samples)).toBeLessThan(2 * raw.length)
  const [{ uid, attachments }] = await received(bob.mail)
  const text = withoutOutsideTrace(await bob.mail.inbox.read(uid))
  expect([digest(Buffer.from(text, 'latin1')), attachments]).toEqual([digest(raw), 1])
})

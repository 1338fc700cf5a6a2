/** What the bridge does while the ring is slow to answer, or refuses late. */
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { Mail } from '#mail'
import { Ringpost } from '#sdk'
import { tellOfRefusals } from '../../clients/bridge/refusals.ts'
import { bridgeOn, newBridge, patiently } from '../support/bridge.ts'
import { exchange, note } from '../support/imap-harness.ts'
import { subjectsIn } from '../support/mail.ts'
import { Network } from '../support/network.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
afterAll(() => ring.stop())

/** A bridge whose requests get no answer between `silence` and `resume`, and no error either. */
async function bridgeThatCanHang(options = {}) {
  const network = new Network()
  const { fetch } = network
  let gate: PromiseWithResolvers<void> | undefined
  network.fetch = async (url, init) => {
    await gate?.promise
    return fetch(url, init)
  }
  const bridge = await newBridge(ring, { network, ...options })
  const resume = () => gate?.resolve()
  onTestFinished(resume)
  const silence = () => {
    gate = Promise.withResolvers()
  }
  return { ...bridge, silence, resume }
}

test('a silent ring gets a send a 250 from the outbox, and it then arrives once', async () => {
  const ada = await bridgeThatCanHang({ patienceMs: 100 })
  const bob = await newBridge(ring)
  ada.silence()
  expect((await ada.send(bob.user, note('Patient'))).response).toMatch(/^250 .*outbox/)
  const restarted = await Ringpost.open({ storage: ada.storage })
  expect(await restarted.outbox.list()).toMatchObject([{ kind: 'mail', state: 'waiting' }])

  ada.resume()
  await expect.poll(() => restarted.outbox.list(), patiently).toEqual([])
  expect(await bob.bodies('INBOX')).toEqual([expect.stringContaining('Subject: Patient')])
  expect(await ada.bodies('Sent')).toEqual([note('Patient')])
})

test('a job that is refused after its 250 gets one notice in INBOX, across restarts', async () => {
  const ada = await bridgeThatCanHang({ patienceMs: 100 })
  const { fetch } = ada.network
  const error = { code: 'quota_exceeded', message: 'There is no room' }
  ada.network.fetch = async (url, init) =>
    url.endsWith('blocks/put') ? Response.json({ error }, { status: 403 }) : fetch(url, init)
  ada.silence()
  expect((await ada.send(ada.user, note('Refused'))).response).toMatch(/^250 .*outbox/)
  const closing = ada.close()
  ada.resume()
  await closing
  await expect
    .poll(() => ada.ringpost.outbox.list(), patiently)
    .toMatchObject([{ state: 'failed' }])

  const [{ id }] = await ada.ringpost.outbox.list()
  const next = await bridgeOn(ada.storage)
  await expect.poll(() => next.bodies('INBOX'), patiently).toHaveLength(1)
  const [notice] = await next.bodies('INBOX')
  for (const part of ['could not be sent', error.message, `outbox discard ${id}`])
    expect(notice).toContain(part)
  await next.close()

  await next.mail.inbox.delete([1])
  await tellOfRefusals(next)
  expect(await subjectsIn(next.mail.inbox)).toEqual([])
  await next.ringpost.outbox.discard(id)
  await tellOfRefusals(next)
  expect(await next.storage.list('bridge/told/')).toEqual([])
})

test('a folder that is followed is listed and selected without the ring', async () => {
  const ada = await bridgeThatCanHang()
  const elsewhere = new Mail(await Ringpost.open({ storage: ada.storage }))
  const client = await ada.imap('Archive')
  await client.ok('LIST "" *')
  await client.ok('SELECT Junk')
  // Only a subscription can bring these, since nothing asks.
  await (await elsewhere.folders.open('Archive')).add(Buffer.from(note('New')))
  await elsewhere.folders.create('Plans')
  const { folders } = ada.mail
  const followed = () => [
    folders.withId('archive').log.state.entries.size,
    folders.log.state.folders.length,
  ]
  await expect.poll(followed, patiently).toEqual([1, 7])

  ada.silence()
  const answers = (async () => [await client.ok('LIST "" *'), await client.ok('SELECT Archive')])()
  // A read of the ring would hold each up for ten seconds.
  const late = new Promise((resolve) => setTimeout(resolve, 9000, []).unref())
  const [listed, selected] = await Promise.race([answers, late])
  expect(listed).toHaveLength(7)
  expect(selected).toContain('* 1 EXISTS')

  ada.resume()
  await elsewhere.folders.create('Newer')
  await client.ok('SELECT Newer')
  await client.ok('SELECT Plans')
  await client.ok('DELETE Newer')
  await exchange(client, 'SELECT Newer', 'NO [NONEXISTENT] …')
})

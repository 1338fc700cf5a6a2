import { afterAll, beforeEach, expect, test } from 'vitest'
import { Mail } from '#mail'
import { MemoryStorage } from '#sdk'
import { DAY, HOUR, MINUTE } from '#shared/limits'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { bridgeOn } from '../support/bridge.ts'
import { createWorkspace } from '../support/cli.ts'
import { enrolGateway, startRelay } from '../support/gateway.ts'
import { mailUser, received } from '../support/mail.ts'
import { Network } from '../support/network.ts'
import { startRing } from '../support/ring.ts'

const FAR = 'far@elsewhere.test'
const ring = await startRing()
const cli = await createWorkspace()
const relay = await startRelay()
const alice = await mailUser(ring, 'alice')
const bob = await mailUser(ring, 'bob')
const withoutGateway = await alice.mail.send({ to: [FAR], subject: '', text: '' }).catch((it) => it)
const { open } = await enrolGateway(ring, new FileStorage(cli.homeOf('gateway')))
let ahead = 0
const gateway = await open({ now: () => Date.now() + ahead })
afterAll(() => Promise.all([cli.close(), relay.close(), ring.stop()]))

beforeEach(async () => {
  ahead = 0
  relay.received.length = 0
  await alice.mail.inbox.delete((await received(alice.mail)).map(({ uid }) => uid))
})

const send = (to, more = {}) => alice.mail.send({ to, subject: 'Hi', text: 'Hello', ...more })
const sendAfter = (ms = 0) => {
  ahead += ms
  return gateway.sendDue(relay.carrier)
}
async function reports() {
  const uids = (await received(alice.mail)).map(({ uid }) => uid)
  const all = await alice.mail.inbox.readAll(uids)
  return all.map((it) => Buffer.from(it).toString().replaceAll('\r\n ', ' '))
}

test('with no gateway, a send fails at once and says so', () => {
  expect(withoutGateway.code).toBe('unknown_name')
  expect(withoutGateway.message).toContain('no gateway is set up')
})

test('one send reaches members and the Internet, as the sender was told beforehand', async () => {
  await alice.ringpost.groups.create('friends', { members: ['bob', "o'brien@elsewhere.test"] })
  expect(await alice.mail.routes(['friends', FAR])).toEqual([
    { address: bob.name, protection: 'end-to-end' },
    { address: FAR, protection: 'plain' },
    { address: "o'brien@elsewhere.test", protection: 'plain' },
  ])
  const text = `From: ${alice.name}\r\nSubject: Both\r\n\r\n.\r\nQUIT\r\n`
  await alice.mail.sendRaw(['friends', FAR], Buffer.from(`Bcc: ${FAR}\r\n${text}`))
  await sendAfter()
  await sendAfter(DAY)
  expect(relay.received).toEqual([{ from: alice.name, to: [FAR, "o'brien@elsewhere.test"], text }])
  expect(await received(bob.mail)).toMatchObject([{ subject: 'Both', signer: alice.name }])
  expect([await gateway.queue(), await alice.mail.pending()]).toEqual([[], []])
})

test('a mail program can write to an international domain', async () => {
  const bridge = await bridgeOn(alice.storage)
  await bridge.send('pat@xn--bcher-kva.test', `From: ${alice.name}\r\n\r\nHello\r\n`)
  await sendAfter()
  // The relay is smtp-server too, which shows the name in Unicode.
  expect(relay.received).toMatchObject([{ to: ['pat@bücher.test'] }])
})

test('the gateway gets no mail of its own, by name or through a list', async () => {
  await expect(send(['gateway'])).rejects.toThrow('nobody called')
  await alice.ringpost.groups.create('tapped', { members: ['bob', 'gateway'] })
  expect(await alice.mail.routes(['tapped'])).toMatchObject([{ address: bob.name }])
})

test('mail written in an outage finds the gateway later', async () => {
  const network = new Network()
  const ringpost = await alice.open({ fetch: network.fetch, retries: 0 })
  network.down = true
  const item = await new Mail(ringpost).send({ to: [FAR], subject: 'Later', text: '' })
  network.down = false
  expect([item.state, (await ringpost.outbox.flush())[0].state]).toEqual(['waiting', 'done'])
  expect(await gateway.queue()).toMatchObject([{ to: [FAR], attempts: 0 }])
  await sendAfter()
  expect(relay.received).toMatchObject([{ to: [FAR] }])
})

test('a 4xx is retried with back-off, and a 5xx gives one bounce with its reason', async () => {
  relay.replies['busy@elsewhere.test'] = [
    [451, 'Later'],
    [452, 'Later still'],
  ]
  relay.replies['gone@elsewhere.test'] = [[550, '5.1.1 No such user']]
  await send([FAR, 'busy@elsewhere.test', 'gone@elsewhere.test'])
  const attempts = []
  for (const wait of [0, 0, MINUTE, MINUTE, MINUTE]) {
    await sendAfter(wait)
    attempts.push((await gateway.queue())[0]?.attempts)
  }
  expect(attempts).toEqual([1, 1, 2, 2, undefined])
  expect(relay.received.map(({ to }) => to)).toEqual([[FAR], ['busy@elsewhere.test']])
  expect(await reports()).toEqual([
    expect.stringMatching(
      /rfc822; gone@elsewhere.test\r\nAction: failed\r\nStatus: 5.1.1\r\nDiagnostic-Code: smtp; 550 5.1.1 No such user.*Hello/s,
    ),
  ])
})

test('a bounce goes to returnTo, unless it is of a blind copy or a forgery', async () => {
  const dan = await mailUser(ring, 'dan')
  const [open, blind] = ['open@elsewhere.test', 'blind@elsewhere.test']
  for (const address of [open, blind]) relay.replies[address] = [[550, '5.1.1 No such user']]
  const options = { returnTo: 'dan' }
  await alice.mail.send({ to: [open], bcc: [blind], subject: 'Hi', text: '' }, options)
  await alice.mail.sendRaw([FAR], Buffer.from(`From: ${bob.name}\r\nTo: ${FAR}\r\n\r\n`), options)
  await sendAfter()
  expect((await reports()).map((it) => it.match(/(?<=rfc822; )\S+/g))).toEqual([[blind], [FAR]])
  const [report, ...others] = await received(dan.mail)
  const text = Buffer.from(await dan.mail.inbox.read(report.uid)).toString()
  expect([text.includes(`rfc822; ${open}`), text.includes(blind), others]).toEqual([
    true,
    false,
    [],
  ])
})

test("the registry that a gateway's invite made can be given its first owners", async () => {
  const { names, groups } = ring.admin
  await names.createRegistry('example.test', [])
  await names.createRegistry('example.test', ['bob'])
  expect(await groups.members('registry', { closure: true })).toEqual([bob.name])
  expect(await alice.mail.routes([FAR])).toMatchObject([{ protection: 'plain' }])
  await expect(names.createRegistry('example.test', ['alice'])).rejects.toThrow('exists already')
})

test('mail that is put off for five days comes back', async () => {
  relay.replies['full@elsewhere.test'] = [
    [452, 'Mailbox full'],
    [452, 'Mailbox full'],
  ]
  await send(['full@elsewhere.test'])
  for (const wait of [0, 6 * DAY, DAY]) await sendAfter(wait)
  expect(await reports()).toEqual([expect.stringMatching(/Status: 4.4.7.*452 Mailbox full/s)])
  expect(relay.received).toEqual([])
})

test('a gateway that is killed in the middle of a send loses nothing', async () => {
  const reached = Promise.withResolvers()
  relay.beforeAccepting = () => new Promise(() => reached.resolve())
  const host = await cli.serve([
    'gateway',
    '--as',
    'gateway',
    '--smtp-port',
    '0',
    '--relay',
    relay.url,
  ])
  await send([FAR])
  await reached.promise
  await host.killAll()
  relay.beforeAccepting = async () => undefined
  await sendAfter()
  expect(relay.received).toEqual([])
  await sendAfter(HOUR)
  expect(relay.received).toMatchObject([{ to: [FAR] }])
  expect([await gateway.queue(), await reports()]).toEqual([[], []])
})

test("it sends only as the signer's own addresses", async () => {
  await ring.admin.names.createAlias('sales', 'alice')
  const forgeries = [
    `From: ${bob.name}`,
    `From: ${alice.name}, ${bob.name}`,
    `From: ${bob.name} <${alice.name}>`,
    `From: ${alice.name}\r\nFrom: ${bob.name}`,
    `From: ${alice.name}\r\nSender: ${bob.name}`,
    `From: ${alice.name}\r\nSubject: x\rFrom: ${bob.name}`,
    'From: boss@elsewhere.test',
    'Subject: No author',
  ]
  for (const header of [...forgeries, 'From: "Sales @ Example" <Sales@example.test>'])
    await alice.mail.sendRaw([FAR], Buffer.from(`${header}\r\n\r\nHello\r\n`))
  await sendAfter()
  expect(relay.received).toMatchObject([{ from: 'Sales@example.test' }])
  expect(await reports()).toEqual(forgeries.map(() => expect.stringContaining('Status: 5.7.0')))
})

test('line breaks in names and subjects add no header and no command', async () => {
  const evil = 'x\r\nBcc: spy@elsewhere.test\r\n\r\n.\r\nRCPT TO:<spy@elsewhere.test>'
  const from = { name: evil, address: alice.name }
  await send([{ name: evil, address: FAR }], { from, subject: evil })
  await expect(send([`${FAR}>\r\nRCPT TO:<spy@elsewhere.test`])).rejects.toThrow('not a valid name')
  await expect(alice.mail.routes(['a(b)@elsewhere.test'])).rejects.toThrow('unquoted ASCII')
  await sendAfter()
  expect(relay.received).toMatchObject([{ to: [FAR] }])
  const names = relay.received[0].text.split('\r\n\r\n')[0].match(/^[^\s:]+/gm)
  expect(names.join()).toBe('From,To,Subject,Date,Message-ID,MIME-Version,Content-Type')
})

test("an edge that denies a name can't draw its mail out as plaintext", async () => {
  await mailUser(ring, 'carol@second.test')
  await send(['carol@second.test'])
  // A device that has seen nothing of the name but the account's pin.
  const storage = new MemoryStorage()
  await storage.set('keys', await alice.storage.get('keys'))
  const network = new Network()
  const mail = new Mail(await alice.open({ storage, fetch: network.fetch }))
  await mail.routes([FAR])
  network.lie('heads/read', (answer, request) => ({
    ...answer,
    heads: answer.heads.map((it, index) =>
      /bob@|second\.test/.test(JSON.stringify(request.heads[index])) ? { ...it, head: null } : it,
    ),
  }))
  for (const to of ['bob', 'carol@second.test', 'dave@second.test'])
    await expect(mail.send({ to: [to], subject: '', text: '' })).rejects.toThrow('nobody called')
  expect(network.requestsTo('queues/push')).toEqual([])
})

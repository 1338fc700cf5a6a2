import { generateKeyPairSync } from 'node:crypto'
import { dkimSign } from 'mailauth'
import { generateKey } from 'openpgp'
import { afterAll, expect, test } from 'vitest'
import { Gateway } from '#gateway'
import { letterOf } from '../../clients/apps/mail/letter.ts'
import { storeBytes } from '../../clients/apps/mail/manifest.ts'
import { summarize } from '../../clients/apps/mail/mime/index.ts'
import { formatList, formatMessage } from '../../clients/cli/mail/display.ts'
import { enrolGateway, startRelay, startSmtpHost, withoutOutsideTrace } from '../support/gateway.ts'
import { mailUser, received } from '../support/mail.ts'
import { Network } from '../support/network.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
const network = new Network()
const { open, gateway } = await enrolGateway(ring)
const dkim = generateKeyPairSync('rsa', { modulusLength: 1024 })
const publicKey = dkim.publicKey.export({ type: 'spki', format: 'der' }).toString('base64')
const host = await startSmtpHost(await open({ fetch: network.fetch, retries: 0 }), {
  'listed.test': 'v=spf1 ip4:127.0.0.1 -all',
  'strict.test': 'v=spf1 -all',
  'one._domainkey.signed.test': `v=DKIM1; k=rsa; p=${publicKey}`,
  '_dmarc.signed.test': 'v=DMARC1; p=reject',
  '_dmarc.broken.test': Object.assign(new Error('No answer'), { code: 'ETIMEOUT' }),
})
const relay = await startRelay()
const alice = await mailUser(ring, 'alice')
afterAll(() => Promise.all([host.close(), relay.close(), ring.stop()]))

const FAR = 'far@elsewhere.test'
const letter = (from, subject, fields = '') =>
  `${fields}From: ${from}\r\nSubject: ${subject}\r\n\r\nHello\r\n.dotted\r\n`
const replyTo = (...args) =>
  host.deliver(...args).then(
    () => 250,
    (error) => error.responseCode,
  )
const subjects = async ({ mail }) => (await received(mail)).map(({ subject }) => subject)

async function signed(text, headerList = 'From:Subject:Autocrypt') {
  const privateKey = dkim.privateKey.export({ type: 'pkcs8', format: 'pem' })
  const signatureData = [{ signingDomain: 'signed.test', selector: 'one', privateKey }]
  return (await dkimSign(text, { signatureData, headerList })).signatures + text
}

test('outside mail has no signer, whatever its header says', async () => {
  const bob = await mailUser(ring, 'bob')
  const forged = letter(alice.name, 'Pay now', `Ringpost-Signer: ${alice.name}\r\n`)
  await host.deliver(alice.name, ['BOB@example.test'], forged)
  const [message] = await received(bob.mail)
  expect(message).toMatchObject({
    signer: null,
    flags: ['$Outside'],
    outside: { gateway: 'gateway@example.test', returnPath: alice.name },
  })
  expect(withoutOutsideTrace(await bob.mail.inbox.read(message.uid))).toBe(forged)
  expect(formatList([message])).toContain(`(outside) ${alice.name}`)
  expect(formatMessage(message, { text: '', attachments: [] })).toMatch(
    /Signed by: nobody.*\nOutside: it crossed the Internet unencrypted/,
  )
})

test("a member can't pose as a gateway", async () => {
  const cat = await mailUser(ring, 'cat')
  const raw = Buffer.from(letter(FAR, 'Posing'))
  const manifest = await storeBytes(
    raw,
    async (it) => (await alice.ringpost.store.put(it)).reference,
  )
  const { content, references } = letterOf(manifest, await summarize(raw), '\r\n')
  const crossing = { returnPath: FAR, checks: null }
  const notice = { kind: 'mail', to: ['cat'], content: { ...content, crossing }, references }
  await alice.ringpost.notices.send(notice)
  expect(await received(cat.mail)).toMatchObject([{ signer: alice.name, outside: null }])
  await expect(Gateway.open(alice.ringpost)).rejects.toThrow('is not a gateway')
})

test('strangers are refused for good, an outage for now, and a retry gives one copy', async () => {
  const dan = await mailUser(ring, 'dan')
  await ring.admin.names.createAlias('sales', 'dan')
  for (const to of ['nobody@example.test', 'gateway@example.test', 'other@elsewhere.test'])
    expect(await replyTo(FAR, [to], letter(FAR, 'Refused'))).toBe(550)
  network.down = true
  expect(await replyTo(FAR, [dan.name], letter(FAR, 'Once'))).toBe(451)
  network.down = false
  await host.deliver(FAR, [dan.name], letter(FAR, 'Once'))
  await dan.mail.takeIn()
  await host.deliver(
    FAR,
    ['sales@example.test', dan.name],
    letter(FAR, 'Once', 'Received: again\r\n'),
  )
  await host.deliver(FAR, ['sales@example.test'], letter(FAR, 'By alias'))
  expect(await subjects(dan)).toEqual(['Once', 'By alias'])
})

test('the trace says where mail came from, Postmaster needs no domain, and a loop ends', async () => {
  const hal = await mailUser(ring, 'hal')
  await ring.admin.names.createAlias('postmaster', 'hal')
  const after = (hops) => letter(FAR, 'Hello', 'Received: by x\r\n'.repeat(hops))
  expect(await replyTo('a@xn--bcher-kva.test', ['Postmaster'], after(99))).toBe(250)
  expect(await replyTo(FAR, [hal.name], after(100))).toBe(550)
  const [{ uid, outside }] = await received(hal.mail)
  expect(outside.returnPath).toBe('a@xn--bcher-kva.test')
  expect(Buffer.from(await hal.mail.inbox.read(uid)).toString()).toContain(
    `Received: from sender.test ([127.0.0.1]) by mx.example.test with ESMTPS for <${hal.name}>; `,
  )
})

test('mail is not accepted for one who has gone since RCPT, though another has it', async () => {
  const [kim, lee] = await Promise.all(['kim', 'lee'].map((name) => mailUser(ring, name)))
  async function* content() {
    await ring.admin.names.delete('lee')
    yield Buffer.from(letter(FAR, 'Late'))
  }
  const mail = { from: FAR, to: [kim.name, lee.name], content: content() }
  await expect(gateway.receive(mail)).rejects.toMatchObject({ code: 'unavailable' })
  await host.deliver(FAR, mail.to, letter(FAR, 'Late'))
  expect(await subjects(kim)).toEqual(['Late'])
})

test('a list takes outside mail only if its owner allows it, even inside another', async () => {
  const [eve, fay] = [await mailUser(ring, 'eve'), await mailUser(ring, 'fay')]
  const { groups, names } = alice.ringpost
  await groups.create('board', { members: ['fay', 'director@elsewhere.test'] })
  await groups.create('help', { members: ['eve', 'board', 'friend@elsewhere.test'] })
  expect(await replyTo(FAR, ['help@example.test'], letter(FAR, 'Closed'))).toBe(550)
  await names.setAttribute('help', 'outside-mail', 'allow')
  for (const _ of [1, 2]) await host.deliver(FAR, ['help@example.test'], letter(FAR, 'Open'))
  await host.deliver('', ['help@example.test'], letter(FAR, 'A report'))
  await host.deliver('a@strict.test', ['help@example.test'], letter(FAR, 'Junk'))
  await gateway.sendDue(relay.carrier)

  expect([await subjects(eve), await subjects(fay)]).toEqual([['Open', 'A report'], []])
  expect(relay.received).toMatchObject([
    { from: 'gateway@example.test', to: ['friend@elsewhere.test'] },
  ])
  const [{ text }] = relay.received
  expect(text.replace(/^Received: from sender\.test .*\r\n/m, 'Received\r\n')).toBe(
    letter(FAR, 'Open', 'X-Loop: help@example.test\r\nReceived\r\n'),
  )
  expect(await replyTo('friend@elsewhere.test', ['help@example.test'], text)).toBe(550)
})

test('failures of SPF, DKIM and DMARC go to Junk', async () => {
  const gus = await mailUser(ring, 'gus')
  const send = (from, text) => replyTo(from, [gus.name], text)
  await send('a@listed.test', letter('a@listed.test', 'Listed'))
  await send('a@strict.test', await signed(letter('a@signed.test', 'Forwarded')))
  await send('a@strict.test', letter('a@strict.test', 'Unlisted'))
  await send(FAR, `${await signed(letter(FAR, 'Altered'))}More\r\n`)
  await send('a@listed.test', letter('a@signed.test', 'Forged'))
  await send('a@listed.test', letter('a@listed.test', 'Two authors', 'From: a@signed.test\r\n'))
  expect(await send(FAR, letter('a@broken.test', 'No DNS'))).toBe(451)

  const results = (all) => all.map((it) => [it.subject, ...Object.values(it.outside.checks)].join())
  expect(results(await received(gus.mail))).toEqual([
    'Listed,pass,none,none',
    'Forwarded,fail,pass,pass',
  ])
  expect(results(await (await gus.mail.folders.open('Junk')).list())).toEqual([
    'Unlisted,fail,none,none',
    'Altered,none,fail,none',
    'Forged,pass,none,fail',
    'Two authors,pass,none,fail',
  ])
})

test('an outside address can be blocked', async () => {
  const ida = await mailUser(ring, 'ida')
  await ida.ringpost.contacts.block('pest@elsewhere.test')
  await host.deliver(FAR, [ida.name], letter('Pest@Elsewhere.test', 'In the header'))
  await host.deliver('pest@elsewhere.test', [ida.name], letter(FAR, 'On the envelope'))
  await host.deliver(FAR, [ida.name], letter(FAR, 'Welcome'))
  expect(await subjects(ida)).toEqual(['Welcome'])
})

test('an Autocrypt key is learnt only if the domain signed it, and replaces no imported one', async () => {
  const warnings = []
  const jo = await mailUser(ring, 'jo', { onWarning: ({ message }) => warnings.push(message) })
  const address = 'pat@signed.test'
  const newKey = async () =>
    (await generateKey({ userIDs: { email: address }, format: 'object' })).publicKey
  const [first, second] = [await newKey(), await newKey()]
  const offering = (key, subject) => {
    const data = Buffer.from(key.write()).toString('base64').replace(/.{70}/g, '$&\r\n ')
    return letter(address, subject, `Autocrypt: addr=${address}; keydata=\r\n ${data}\r\n`)
  }
  const keysAfter = async (text) => {
    await host.deliver(FAR, [jo.name], text)
    await jo.mail.takeIn()
    return (await jo.mail.pgp.list()).map((it) => [it.fingerprint.toLowerCase(), it.source])
  }
  expect(await keysAfter(offering(first, 'Unsigned'))).toEqual([])
  expect(await keysAfter(await signed(offering(first, 'Added later'), 'From:Subject'))).toEqual([])
  expect(await keysAfter(await signed(offering(first, 'Signed')))).toEqual([
    [first.getFingerprint(), 'autocrypt'],
  ])
  await jo.mail.pgp.import(first.write())
  expect(await keysAfter(await signed(offering(second, 'Another')))).toEqual([
    [first.getFingerprint(), 'imported'],
  ])
  expect(warnings).toEqual([expect.stringMatching(/another OpenPGP key.*is kept/)])
})

import { randomBytes } from 'node:crypto'
import { beforeAll, describe, expect, test, vi } from 'vitest'
import { Mail } from '#mail'
import { linkDevice, MemoryStorage, Ringpost } from '#sdk'
import { sum } from '#shared/collections'
import { pack } from '../../clients/apps/mail/packed.ts'
import { imapLimits } from '../../clients/bridge/imap/limits.ts'
import { withOneTrace } from '../../clients/bridge/ring/trace.ts'
import { bridgeOn, newBridge, patiently } from '../support/bridge.ts'
import { deleteCache } from '../support/devices.ts'
import { fetched, literal } from '../support/imap-client.ts'
import { exchange, note, notes } from '../support/imap-harness.ts'
import { messageWith, withoutTrace } from '../support/mail.ts'
import { Network } from '../support/network.ts'
import { startRing, type TestRing } from '../support/ring.ts'

let ring: TestRing
beforeAll(async () => {
  ring = await startRing()
  return () => ring.stop()
})

const pair = () => Promise.all([newBridge(ring), newBridge(ring)])
const append = (client, folder, messages) =>
  client.ok(`APPEND ${folder} ${messages.map(literal).join(' ')}`)
const asSent = (body) => withoutTrace(Buffer.from(body, 'latin1')).toString('latin1')

test('nodemailer sends, and imapflow hears of it, reads, searches, flags, moves and deletes', async () => {
  const [ada, bob] = await pair()
  const client = await bob.imapflow()
  await client.mailboxOpen('INBOX')
  const arrived = new Promise((resolve) => client.once('exists', resolve))
  client.idle()
  await ada.smtp.sendMail({ from: ada.user, to: bob.user, subject: 'Café', text: 'Crème brûlée' })
  expect(await arrived).toMatchObject({ count: 1 })

  const { envelope, source, size } = await client.fetchOne('1', {
    envelope: true,
    source: true,
    size: true,
  })
  expect([envelope.subject, size]).toEqual(['Café', source.length])
  expect(await client.search({ body: 'brûlée' })).toEqual([1])
  expect(await client.search({ body: 'marzipan' })).toEqual([])
  await client.messageFlagsAdd('1', ['\\Flagged'])
  await client.messageCopy('1', 'Junk')
  await client.messageMove('1', 'Archive')
  await client.mailboxOpen('Junk')
  await client.messageDelete('1')
  await client.logout()

  expect([await bob.bodies('INBOX'), await bob.bodies('Junk')]).toEqual([[], []])
  await deleteCache(bob.storage)
  const [kept] = await (await bridgeOn(bob.storage)).fetchAll('Archive', 'FLAGS BODY.PEEK[]')
  expect(kept).toMatchObject({ FLAGS: ['\\Flagged'], 'BODY[]': source.toString('latin1') })
})

test('two devices show the same UIDs and flags, live and after a cache is deleted', async () => {
  const laptop = await newBridge(ring)
  const { code, linked } = await laptop.ringpost.devices.link()
  const storage = new MemoryStorage()
  await Promise.all([linkDevice(code, { storage }), linked])
  const phone = await bridgeOn(storage)
  const [one, other] = [await laptop.imap('Archive'), await phone.imap('Archive')]
  await Promise.all([append(one, 'Archive', notes(3)), append(other, 'Archive', notes(2))])
  await one.ok('NOOP')
  await other.ok('NOOP')

  other.write('i IDLE\r\n')
  await other.next()
  await one.ok('UID STORE 4 +FLAGS (\\Seen)')
  expect(await other.next()).toMatch(/^\* 4 FETCH \(UID 4 FLAGS \(\\Seen/)
  await one.ok('UID MOVE 2 Trash')
  expect(await other.next()).toBe('* 2 EXPUNGE')
  await one.ok('UNSUBSCRIBE Junk')

  const seenBy = async (bridge) => {
    const client = await bridge.imap()
    const status = await client.ok('STATUS Archive (UIDVALIDITY UIDNEXT HIGHESTMODSEQ)')
    const messages = await bridge.fetchAll('Archive', 'FLAGS MODSEQ BODY.PEEK[]')
    return { status, messages, subscribed: await client.ok('LSUB "" *') }
  }
  const expected = await seenBy(laptop)
  expect(expected.messages.map(({ UID }) => UID)).toEqual(['1', '3', '4', '5'])
  expect(expected.subscribed).toHaveLength(5)
  expect(await seenBy(phone)).toEqual(expected)
  await deleteCache(storage)
  expect(await seenBy(await bridgeOn(storage))).toEqual(expected)
})

test('the index comes first, bodies on demand, and nothing is kept in the clear', async () => {
  const first = await newBridge(ring)
  const message = note('Marzipan', 'Nougat').replaceAll('\r\n', '\n')
  await append(await first.imap(), 'Archive', [message])
  await deleteCache(first.storage)
  const { fetchAll, bodies, network, storage } = await bridgeOn(first.storage)
  const blockReads = () =>
    network.exchanges.filter(({ route }) => /^blocks\/(get|read)/.test(route))

  const [listed] = await fetchAll('Archive', 'FLAGS INTERNALDATE RFC822.SIZE')
  expect(blockReads()).toEqual([])
  const [body] = await bodies('Archive')
  expect(blockReads()).toHaveLength(1)
  expect([body, body.length]).toEqual([note('Marzipan', 'Nougat'), Number(listed['RFC822.SIZE'])])
  for (const key of await storage.list('')) {
    expect(Buffer.from(await storage.get(key)).toString(), key).not.toMatch(/Marzipan|Nougat/)
  }
})

test('a first sync reads a folder from the ring a few megabytes at a time', async () => {
  const first = await newBridge(ring)
  const large = () => note('Large', randomBytes(imapLimits.bytesPerRead / 5).toString('hex'))
  await append(await first.imap(), 'Archive', [large(), large(), large()])
  await deleteCache(first.storage)
  const { bodies, ringpost } = await bridgeOn(first.storage)
  const reads = vi.spyOn(ringpost.store, 'getAll')
  expect(await bodies('Archive')).toHaveLength(3)
  const sizes = reads.mock.calls.map(([references]) => sum(references.map(({ size }) => size)))
  expect(sum(sizes)).toBeGreaterThan(imapLimits.bytesPerRead)
  expect(Math.max(...sizes)).toBeLessThan(imapLimits.bytesPerRead)
})

test('signed mail keeps its exact bytes', async () => {
  const [ada, bob] = await pair()
  const raw = `From: ${ada.user}\r\nX-Odd:  kept \r\n${messageWith(randomBytes(40_000), { width: 60 })}`
  await ada.send(bob.user, raw)
  expect((await bob.bodies('INBOX')).map(asSent)).toEqual([raw])
})

test('only the first line says who signed, and what is only quoted is left alone', async () => {
  const [ada, bob] = await pair()
  const forged = (word) =>
    `\ufeffRingpost-${word}: boss\nSubject: a\rRingpost-${word} : boss\n\nRingpost-Signer: quoted\n`
  await ada.mail.sendRaw([bob.user], Buffer.from(forged('SIGNER')))
  const [message] = await bob.fetchAll('INBOX', 'RFC822.SIZE BODY.PEEK[]')
  const body = message['BODY[]']
  expect(body.split('\r\n')[0]).toBe(`Ringpost-Signer: ${ada.user}`)
  expect(Buffer.from(asSent(body), 'latin1').toString()).toBe(
    forged('Claims').replaceAll('\n', '\r\n'),
  )
  expect(Number(message['RFC822.SIZE'])).toBe(body.length)
  const client = await bob.imap('INBOX')
  await exchange(client, 'SEARCH HEADER Ringpost-Signer boss', '* SEARCH', 'OK …')
})

test("a sender's own claims about the Internet are renamed, and ours are not", async () => {
  const [ada, bob] = await pair()
  const claims = (outside, results) =>
    `Ringpost-${outside}: no\r\nauthentication-${results}: x; dmarc=pass\r\n${note('Hi')}`
  await ada.mail.sendRaw([bob.user], Buffer.from(claims('Outside', 'results')))
  expect((await bob.bodies('INBOX')).map(asSent)).toEqual([claims('Claimed', 'Claimed')])

  const trace = 'Ringpost-Signer: none\r\nRingpost-Outside: yes\r\nAuthentication-Results: é\r\n'
  const served = withOneTrace(Buffer.from(trace + claims('Outside', 'Results')), trace)
  expect(Buffer.from(served).toString()).toBe(trace + claims('Claimed', 'Claimed'))
})

test('a date that a folder or IMAP cannot hold becomes the nearest that it can', async () => {
  const ada = await newBridge(ring)
  await (await ada.imap()).ok(`APPEND Archive "01-Jan-1904 00:00:00 +0000" ${literal(note('Old'))}`)
  await (await ada.mail.folders.open('Archive')).add(Buffer.from(note('Late')), { received: 8e15 })
  expect((await ada.fetchAll('Archive', 'INTERNALDATE')).map((it) => it.INTERNALDATE)).toEqual([
    '01-Jan-1970 00:00:00 +0000',
    '31-Dec-9999 23:59:59 +0000',
  ])
})

test.each([0, 2 ** 40])('a claim of %d bare line feeds breaks no literal', async (claim) => {
  const bob = await newBridge(ring)
  const archive = await bob.mail.folders.open('Archive')
  const entry = await archive.entry(await archive.add(Buffer.from('Subject: a\n\nb\n')))
  const manifest = { ...entry.manifest, bareLineFeeds: claim }
  await archive.log.append([{ type: 'add', entry: { ...entry, ...pack({ manifest }) } }])
  expect(await bob.bodies('Archive')).toEqual([note('a', 'b'), note('a', 'b')])
})

test('QUOTA gives the usage that the ring counts', async () => {
  const bob = await newBridge(ring)
  await ring.admin.names.setQuota(bob.user, { bytes: 1024 * 1024, writesPerMinute: null })
  const client = await bob.imap()
  await append(client, 'Archive', [note('Large', 'x'.repeat(100_000))])
  const used = async () =>
    Number(/\(STORAGE (\d+) 1024\)/.exec(await client.ok('GETQUOTAROOT INBOX'))?.[1])
  await expect.poll(used, patiently).toBeGreaterThan(50)
})

test('a MOVE that is cut off at any write keeps the message, and is finished later', async () => {
  const network = new Network()
  const { fetch } = network
  let left = Infinity
  network.fetch = (url, init) => {
    if (/blocks\/put|heads\/write/.test(url) && left-- <= 0) network.down = true
    return fetch(url, init)
  }
  const bob = await newBridge(ring, { network })
  const outcomes = new Set()
  for (let allowed = 0; !outcomes.has('done'); allowed++) {
    const subject = `Cut after ${allowed}`
    const client = await bob.imap('Archive')
    await append(client, 'Archive', [note(subject)])
    const [{ UID }] = fetched(await client.ok('FETCH * UID'))
    left = allowed
    const { result } = await client.send(`UID MOVE ${UID} Trash`)
    const count = async (name) => {
      const { folders } = new Mail(await Ringpost.open({ storage: bob.storage }))
      const messages = await (await folders.open(name)).list()
      return messages.filter((message) => message.subject === subject).length
    }
    const copies = async () => (await count('Archive')) + (await count('Trash'))
    const found = await copies()
    expect(found).toBeGreaterThan(0)
    outcomes.add(result.startsWith('OK') ? 'done' : found)
    ;[left, network.down] = [Infinity, false]
    await expect.poll(copies, patiently).toBe(1)
  }
  expect(outcomes).toEqual(new Set([1, 2, 'done']))
})

describe('with the ring unreachable', () => {
  test('cached mail is read, changes get NO, and a send goes once the ring is back', async () => {
    const [before, bob] = await pair()
    await append(await before.imap(), 'INBOX', [note('Cached')])
    await before.bodies('INBOX')
    await before.close()
    const network = Object.assign(new Network(), { down: true })
    const ada = await bridgeOn(before.storage, { network })

    const client = await ada.imap('INBOX')
    expect(await client.ok('LIST "" *')).toHaveLength(6)
    expect(fetched(await client.ok('FETCH 1 BODY[]'))[0]['BODY[]']).toBe(note('Cached'))
    const changes = ['STORE 1 +FLAGS \\Flagged', 'MOVE 1 Trash', 'CREATE New', 'UNSUBSCRIBE Junk']
    for (const command of [...changes, `APPEND INBOX ${literal(note('New'))}`]) {
      await exchange(client, command, 'NO [UNAVAILABLE] …')
    }
    expect((await ada.send(bob.user, note('Later'))).response).toMatch(/^250 .*outbox/)

    network.down = false
    await append(client, 'Sent', [note('Later')])
    await expect.poll(() => ada.ringpost.outbox.list(), patiently).toEqual([])
    expect((await bob.bodies('INBOX')).map(asSent)).toEqual([note('Later')])
    expect(await ada.bodies('Sent')).toEqual([note('Later')])
  })

  test('a send that is refused later is reported in INBOX', async () => {
    const ada = await newBridge(ring)
    ada.network.down = true
    await ada.send('nobody@example.test', note('Lost'))
    ada.network.down = false
    await expect
      .poll(() => ada.bodies('INBOX'), patiently)
      .toEqual([expect.stringMatching(/Subject: Undelivered: Lost.*nobody@example.test/s)])
  })
})

describe('Sent', () => {
  const message = (body) => `Message-ID: <1@example.test>\r\n${note('Plans', body)}`

  test.each([
    ['after', message('Hi')],
    ['before', message('Hi')],
    ['after', `Bcc: hidden@example.test\r\n${message('Hi')}`],
    ['before', message('Hi').replaceAll('\r\n', '\n').trimEnd()],
  ])('keeps one copy if the program appends %s sending: %j', async (when, copy) => {
    const ada = await newBridge(ring)
    const client = await ada.imap()
    if (when === 'after') await ada.send(ada.user, message('Hi'))
    const { result } = await client.send(`APPEND Sent ${literal(copy)}`)
    if (when === 'before') await ada.send(ada.user, message('Hi'))
    const UID = /APPENDUID \d+ (\d+)/.exec(result)[1]
    const wire = copy.replace(/\r?\n/g, '\r\n')
    expect(await ada.fetchAll('Sent', 'BODY.PEEK[]')).toMatchObject([{ UID, 'BODY[]': wire }])
    expect(await (await ada.mail.folders.open('Sent')).list()).toMatchObject([{ signer: ada.user }])
  })

  test('drops nothing that is only similar, and a mail sent twice goes twice', async () => {
    const [ada, bob] = await pair()
    for (const body of ['A', 'A', 'B']) await ada.send(bob.user, message(body))
    await append(await ada.imap(), 'Sent', ['A', 'C'].map(message))
    expect((await bob.bodies('INBOX')).map(asSent)).toEqual(['A', 'A', 'B'].map(message))
    expect((await ada.bodies('Sent')).sort()).toEqual(['A', 'A', 'B', 'C'].map(message))
  })
})

describe("a folder's", () => {
  const item = (id) => ({ id, raw: Buffer.from(note(id)) })

  test('additions are all or none, and are skipped only while their id is there', async () => {
    const folder = await (await newBridge(ring)).mail.folders.open('Archive')
    await expect(folder.addAll([item('a'), { ...item('b'), flags: ['a b'] }])).rejects.toThrow(
      'flag',
    )
    await folder.addAll([item('a'), item('b')])
    await folder.delete([1])
    expect(await folder.addAll(['b', 'a', 'a'].map(item))).toEqual([
      { uid: 2, added: false },
      { uid: 3, added: true },
      { uid: 3, added: false },
    ])
  })

  test('changes are known without a look at the other messages', async () => {
    const folder = await (await newBridge(ring)).mail.folders.open('Archive')
    await folder.addAll(['a', 'b', 'c', 'd'].map(item))
    const { modSeq } = folder.log.state
    await folder.setFlagsIfPresent([2, 9], { mode: 'add', flags: ['\\Seen'] })
    await folder.delete([4])
    expect(folder.changedSince(modSeq)).toEqual([2, 4])
    await folder.log.append(Array(9000).fill({ type: 'remove', uids: [] }))
    expect(folder.changedSince(modSeq)).toBeNull()
  })
})

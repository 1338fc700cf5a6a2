import { randomBytes } from 'node:crypto'
import { afterAll, describe, expect, test, vi } from 'vitest'
import { readContent } from '#mail'
import { DAY, MINUTE } from '#shared/limits'
import { blankCopyOf } from '../support/devices.ts'
import { digest, mailUser, note, received, subjectsIn, withoutTrace } from '../support/mail.ts'
import { Network } from '../support/network.ts'
import { DOMAIN, startRing } from '../support/ring.ts'
import { sized } from '../support/size.ts'

const network = new Network()
const ring = await startRing()
const alice = await mailUser(ring, 'alice', { fetch: network.fetch, retries: 0 })
const bob = await mailUser(ring, 'bob')
const carol = await mailUser(ring, 'carol')
afterAll(() => ring.stop())

const newest = async ({ mail }) => (await received(mail)).at(-1)
const refusal = (code) => expect.objectContaining({ code })

async function newestSent({ mail }) {
  const sent = await mail.folders.open('sent')
  return { sent, ...(await sent.list()).at(-1) }
}

async function folderWith(name, subjects) {
  const folder = await bob.mail.folders.create(name)
  for (const subject of subjects) await folder.add(note(subject))
  return folder
}

describe('sending', () => {
  test.each([
    ['no header', 'Just some words'],
    ['no body', 'Subject: x'],
    ['mixed line breaks', 'Subject: x\r\nTo: y\n\nOne\rTwo\r\n'],
    ['a missing boundary', 'Content-Type: multipart/mixed; boundary=b\r\n\r\n--b\r\n\r\nCut sh'],
    ['bad base64', `Content-Transfer-Encoding: base64\r\n\r\n${'QUJD*=\r\n'.repeat(5000)}`],
    ['bytes of no charset', 'Subject: \xff\0\xfe =?x?B?!?=\r\n\r\n\0\x80'],
    ['a byte-order mark', '\xef\xbb\xbfSubject: x\r\n\r\nHello'],
  ])('mail with %s is carried unchanged', async (_, text) => {
    const raw = Buffer.from(text, 'latin1')
    await alice.mail.sendRaw(['bob'], raw)
    const { uid, size } = await newest(bob)
    const bytes = await bob.mail.inbox.read(uid)
    expect(digest(withoutTrace(bytes))).toBe(digest(raw))
    expect(size).toBe(bytes.length)
  })

  test.each([sized(5, 50)])('a %i MB attachment arrives whole', async (megabytes) => {
    const content = randomBytes(megabytes * 1_000_000)
    const attachments = [{ filename: 'big.bin', content }]
    await carol.mail.send({ to: ['bob'], subject: 'Big', text: '', attachments })
    const text = withoutTrace(await bob.mail.inbox.read((await newest(bob)).uid)).toString('latin1')
    const start = text.indexOf('\r\n\r\n', text.indexOf('big.bin'))
    const body = text.slice(start, text.indexOf('\r\n--', start))
    expect(digest(Buffer.from(body, 'base64'))).toBe(digest(content))
  })

  test('mail whose From is not the signer is shown as sent by the signer', async () => {
    const from = { name: 'Carol', address: carol.name }
    await alice.mail.send({ from, to: ['bob'], subject: 'Borrowed', text: '' })
    const sender = { name: '', address: alice.name }
    expect(await newest(bob)).toMatchObject({ from, sender, signer: alice.name })
  })

  test('an unknown recipient stops the whole mail, and leaves nothing behind', async () => {
    await expect(alice.mail.sendRaw(['bob', 'nobody'], note('No'))).rejects.toMatchObject({
      code: 'unknown_name',
      message: `There is nobody called nobody@${DOMAIN}`,
    })
    expect(await alice.ringpost.outbox.list()).toEqual([])
    expect((await bob.mail.takeIn()).taken).toBe(0)
  })

  test('two equal mails are both delivered', async () => {
    await Promise.all([1, 2].map(() => alice.mail.sendRaw(['bob', 'BOB'], note('Twice'))))
    expect((await bob.mail.takeIn()).taken).toBe(2)
  })

  test('in an outage mail waits in the outbox, and is then sent once', async () => {
    network.down = true
    const item = await alice.mail.sendRaw(['bob'], note('Later')).finally(() => {
      network.down = false
    })
    expect(item).toMatchObject({ state: 'waiting', problem: expect.stringMatching(/Can't reach/) })
    expect(await alice.ringpost.outbox.flush()).toMatchObject([{ id: item.id, state: 'done' }])
    expect(await alice.ringpost.outbox.flush()).toEqual([])
    expect((await bob.mail.takeIn()).taken).toBe(1)
  })

  test.each([-400 * DAY, 400 * DAY])('a clock that is %d ms out does no harm', async (error) => {
    const { now } = Date
    const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() + error)
    try {
      const [sender, recipient] = [await alice.openMail(), await bob.openMail()]
      expect((await sender.sendRaw(['bob'], note('When'))).state).toBe('done')
      for (const it of [await newest({ mail: recipient }), await newestSent({ mail: sender })]) {
        expect(it.subject).toBe('When')
        expect(Math.abs(it.received - now())).toBeLessThan(2 * MINUTE)
      }
    } finally {
      clock.mockRestore()
    }
  })

  test('a small mail takes 3 sequential requests, even from a client just opened', async () => {
    const send = async (mail) => (await mail).sendRaw(['bob'], note('Quick'))
    const cost = (mail) => network.measure(() => send(mail), { latencyMs: 400 })
    await send(alice.mail)
    expect((await cost(alice.mail)).sequential).toBeLessThanOrEqual(3)
    expect((await cost(alice.openMail())).sequential).toBeLessThanOrEqual(3)
  })
})

describe('Bcc and forwarding', () => {
  /** All that the keys in a recipient's entry can open, whether or not the message uses it. */
  async function reachable(user) {
    const entry = await user.mail.inbox.entry((await newest(user)).uid)
    const sources = await user.ringpost.store.getAll(entry.manifest.sources)
    return JSON.stringify(entry) + Buffer.concat(sources).toString()
  }

  test('Sent keeps Bcc, and no recipient can reach it, even through a forward', async () => {
    await alice.mail.send({ to: ['bob'], bcc: ['carol'], subject: 'Blind', text: 'Shown' })
    const { sent, uid, flags } = await newestSent(alice)
    expect(flags).toEqual(['\\Seen'])
    expect(Buffer.from(await sent.read(uid)).toString()).toContain(`Bcc: ${carol.name}`)
    expect(await newest(carol)).toMatchObject({ subject: 'Blind', recipients: [bob.name] })
    expect(await reachable(bob)).toContain('Shown')
    expect(await reachable(bob)).not.toContain('carol')

    await alice.mail.forward(sent, uid, { to: ['bob'], bcc: ['carol'] })
    expect(await reachable(bob)).toContain('Fwd: Blind')
    expect(await reachable(bob)).not.toContain('carol')
  })

  test('forwarding uploads nothing of the original', async () => {
    const attachments = [{ filename: 'a.bin', content: randomBytes(500_000) }]
    await bob.mail.send({ to: ['alice'], subject: 'Plan', text: 'x'.repeat(9000), attachments })
    const { uid } = await newest(alice)
    const before = network.requestsTo('blocks/put').length
    await alice.mail.forward(alice.mail.inbox, uid, { to: ['carol'] })
    const puts = network.requestsTo('blocks/put').slice(before)
    expect(Buffer.concat(puts.flatMap(({ blocks }) => blocks)).length).toBeLessThan(2000)

    const forward = await readContent(await carol.mail.inbox.read((await newest(carol)).uid))
    const original = withoutTrace(await alice.mail.inbox.read(uid))
    expect(forward.attachments.map(({ content }) => digest(content))).toEqual([digest(original)])
  })
})

describe('folders', () => {
  test('flags that two devices set at once both stand, and each sees the other', async () => {
    const here = await folderWith('Flags', ['One'])
    const other = await bob.openMail({ storage: await blankCopyOf(bob.storage) })
    const there = await other.folders.open('Flags')
    await Promise.all([here.setFlags([1], 'add', ['\\seen']), there.setFlags([1], 'add', ['Work'])])
    expect((await here.get(1)).flags.toSorted()).toEqual(['Work', '\\Seen'])
    await there.setFlags([1], 'replace', ['\\Flagged'])
    expect((await here.get(1)).flags).toEqual(['\\Flagged'])
    await expect(here.setFlags([2], 'add', ['Work'])).rejects.toEqual(refusal('not_found'))
  })

  test('copies are independent, a move keeps flags, and no UID is used again', async () => {
    const [from, to] = [await folderWith('From', ['A', 'B', 'C']), await folderWith('To', [])]
    await from.setFlags([3], 'add', ['\\Answered'])
    expect(await from.copy([2, 1], to)).toEqual([1, 2])
    expect(await from.move([3], to)).toEqual([3])
    await from.delete([2])
    expect(await subjectsIn(from)).toEqual(['A'])
    expect(await subjectsIn(to)).toEqual(['B', 'A', 'C'])
    expect(Buffer.from(await to.read(1))).toEqual(note('B'))
    expect((await to.get(3)).flags).toEqual(['\\Answered'])
    expect(await from.add(note('D'))).toBe(4)
    await expect(from.move([1, 9], to)).rejects.toEqual(refusal('not_found'))
    expect(await subjectsIn(from)).toEqual(['A', 'D'])
  })

  test('renaming takes subfolders along, and a name used again has a higher UIDVALIDITY', async () => {
    const { folders } = bob.mail
    const old = await folderWith('Old', ['Kept'])
    await folders.create('Old/Entwürfe')
    await folders.rename('Old', 'New')
    expect(await subjectsIn(await folders.open('New'))).toEqual(['Kept'])
    expect(await subjectsIn(await folders.open('New/Entwu\u0308rfe'))).toEqual([])
    await expect(folders.open('Old')).rejects.toEqual(refusal('not_found'))
    await expect(folders.create('New')).rejects.toEqual(refusal('already_exists'))
    await expect(folders.delete('inbox')).rejects.toEqual(refusal('forbidden'))
    await folders.delete('New')
    const again = await folders.create('New')
    expect(again.log.state.uidValidity).toBeGreaterThan(old.log.state.uidValidity)
  })

  test('a level that is no folder itself can be renamed, to a name that is free', async () => {
    const { folders } = bob.mail
    await folderWith('Years/2026', ['Kept'])
    await expect(folders.rename('Years', 'Archive')).rejects.toEqual(refusal('already_exists'))
    await expect(folders.rename('Year', 'Past')).rejects.toEqual(refusal('not_found'))
    await folders.rename('Years', 'Past')
    expect(await subjectsIn(await folders.open('Past/2026'))).toEqual(['Kept'])
  })

  test('mail is not moved into a folder that another device has deleted', async () => {
    const [from, gone] = [await folderWith('Safe', ['Precious']), await folderWith('Gone', [])]
    await (await bob.openMail()).folders.delete('Gone')
    await expect(from.move([1], gone)).rejects.toThrow('The folder has been deleted')
    expect(await subjectsIn(from)).toEqual(['Precious'])
  })

  test('the folders can be listed offline by someone who never made one', async () => {
    const online = await carol.mail.folders.list()
    const offline = await carol.openMail({ fetch: () => Promise.reject(new Error()), retries: 0 })
    expect(await offline.folders.list({ orCached: true })).toEqual(online)
  })
})

import { afterAll, describe, expect, test, vi } from 'vitest'
import { failuresOf, Mail, readContent } from '#mail'
import { DAY } from '#shared/limits'
import { blankCopyOf } from '../support/devices.ts'
import { mailUser, note, received } from '../support/mail.ts'
import { fromCbor, Network } from '../support/network.ts'
import { DOMAIN, startRing } from '../support/ring.ts'

const network = new Network()
const ring = await startRing()
const alice = await mailUser(ring, 'alice', { fetch: network.fetch, retries: 0 })
const [bob, carol, owner] = await Promise.all(
  ['bob', 'carol', 'owner'].map((name) => mailUser(ring, name)),
)
const { groups, names } = ring.admin
afterAll(() => ring.stop())

const refusal = (code, words) => ({ code, message: expect.stringMatching(words) })
const pendingFor = async (subject) =>
  (await alice.mail.pending()).find((it) => it.subject === subject)?.waiting

/** The mail that `user` has had since this was last called, which is then deleted. */
async function news(user) {
  const messages = await received(user.mail)
  const read = async (it) => ({
    ...it,
    raw: Buffer.from(await user.mail.inbox.read(it.uid)).toString(),
  })
  const whole = await Promise.all(messages.map(read))
  await user.mail.inbox.delete(messages.map(({ uid }) => uid))
  return whole
}

async function offline(work) {
  network.down = true
  try {
    expect((await work()).state).toBe('waiting')
  } finally {
    network.down = false
  }
}

async function daysLater(days, work) {
  const { now } = Date
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() + days * DAY)
  try {
    return await work(await alice.open())
  } finally {
    clock.mockRestore()
  }
}

async function reissue(name) {
  await names.delete(name)
  return mailUser(ring, name)
}

/** A client of Alice's whose pushes to `account` are answered with `code`, and never arrive. */
function refusing(account, code) {
  const edge = new Network()
  const fetch = async (url, init) => {
    const pushes = url.endsWith('queues/push') ? fromCbor(init.body).pushes : []
    edge.lie('queues/push', () => ({
      refusals: pushes.map(({ queue }) =>
        queue.owner === account ? { code, message: 'No' } : null,
      ),
    }))
    return edge.fetch(url, init)
  }
  return { fetch }
}

describe('lists', () => {
  test('nested, cyclic and overlapping lists give one copy, and show the names addressed', async () => {
    await groups.create('inner', { members: ['bob', 'carol'] })
    await groups.create('outer', { members: ['inner', 'bob'] })
    await groups.add('inner', ['outer'])
    await names.createAlias('robert', 'bob')
    await groups.create('secret', { members: ['owner', 'carol'] })
    const progress = []
    const mail = { to: ['outer', 'robert'], cc: ['inner'], bcc: ['secret'], subject: 'L', text: '' }
    await alice.mail.send(mail, { onProgress: ({ done, total }) => progress.push([done, total]) })
    expect(progress.join(' ')).toBe('0,3 3,3')
    const recipients = ['outer', 'robert', 'inner'].map((it) => `${it}@${DOMAIN}`)
    for (const user of [bob, carol, owner]) {
      const copies = await news(user)
      expect(copies).toMatchObject([{ recipients, cautions: [] }])
      expect(JSON.stringify(copies)).not.toContain('secret')
    }
  })

  test('an interrupted send goes on with those who are left, and uploads nothing again', async () => {
    const mail = await alice.openMail(refusing(carol.ringpost.account, 'unavailable'))
    expect((await mail.sendRaw(['inner'], note('Resumed'))).state).toBe('waiting')
    network.exchanges = []
    expect(await alice.ringpost.outbox.flush()).toMatchObject([{ state: 'done' }])
    const pushed = network.requestsTo('queues/push').flatMap(({ pushes }) => pushes)
    expect(pushed.map(({ queue }) => queue.owner)).toEqual([carol.ringpost.account])
    expect(network.requestsTo('blocks/put')).toEqual([])
    for (const user of [bob, carol]) expect(await news(user)).toHaveLength(1)
  })

  test("a bad name is reported to the list's owners, who learn nothing of the message", async () => {
    await ring.user('left')
    await groups.create('team', { members: ['bob', 'left'], owners: ['owner'] })
    await groups.create('everyone', { members: ['team', 'far@elsewhere.test'], owners: ['carol'] })
    await names.delete('left')
    const item = await alice.mail.sendRaw(['everyone'], note('Confidential'))
    expect(failuresOf(item).map(({ cause }) => cause)).toEqual(['deleted', 'outside'])
    const [report, ...others] = await news(owner)
    expect(others).toEqual([])
    expect(report.raw).toContain(`Final-Recipient: rfc822; left@${DOMAIN}`)
    expect(JSON.stringify(report)).not.toMatch(/Confidential|Hello/)
    expect(await news(carol)).toEqual([])
    expect(await news(bob)).toMatchObject([{ subject: 'Confidential' }])
    expect(await news(alice)).toMatchObject([{ raw: expect.stringContaining('Status: 5.4.4') }])
  })

  test('a list with nobody in it sends the mail back', async () => {
    await groups.create('void')
    await alice.mail.sendRaw(['void'], note('Echo'))
    expect(await news(alice)).toMatchObject([{ subject: 'Undelivered: Echo' }])
  })

  test.each([
    ['far@elsewhere.test', /no gateway is set up/],
    ["o'brien@elsewhere.test", /no gateway is set up/],
    ['left', /nobody called left/],
  ])('%s fails before anything is sent', async (address, words) => {
    const sending = alice.mail.send({ to: ['bob', address], subject: 'No', text: '' })
    await expect(sending).rejects.toMatchObject(refusal('unknown_name', words))
    expect(await bob.mail.hasNewMail()).toBe(false)
  })
})

describe('returned mail', () => {
  test('what waited over 5 days comes back whole, and what waited less is delivered', async () => {
    const flush = (ringpost) => new Mail(ringpost) && ringpost.outbox.flush()
    await offline(() => alice.mail.sendRaw(['bob'], note('Slow')))
    await daysLater(4.9, flush)
    await offline(() => alice.mail.sendRaw(['bob'], note('Stale')))
    expect(await daysLater(5.1, flush)).toMatchObject([{ state: 'done' }])
    expect(await news(bob)).toMatchObject([{ subject: 'Slow' }])
    const [bounce] = await news(alice)
    expect(bounce.raw).toContain('Status: 4.4.7')
    const { attachments } = await readContent(Buffer.from(bounce.raw))
    expect(Buffer.from(attachments.at(-1).content)).toEqual(note('Stale'))
  })

  test('a refusal goes to returnTo, unless that would give away a blind copy', async () => {
    const mail = await alice.openMail(refusing(carol.ringpost.account, 'forbidden'))
    await mail.send({ to: ['carol'], subject: 'Open', text: '' }, { returnTo: 'bob' })
    expect(await news(bob)).toMatchObject([{ subject: 'Undelivered: Open' }])
    await mail.send(
      { to: ['bob'], bcc: ['carol'], subject: 'Blind', text: '' },
      { returnTo: 'bob' },
    )
    expect(JSON.stringify(await news(bob))).not.toContain('carol')
    expect(await news(alice)).toMatchObject([{ subject: 'Undelivered: Blind' }])
    await news(carol)
  })

  test('untaken mail is shown, and comes back when its recipient is deleted', async () => {
    await ring.user('idle')
    const item = await alice.mail.sendRaw(['bob', 'idle'], note('Unread'))
    expect(await pendingFor('Unread')).toEqual([bob.name, `idle@${DOMAIN}`])
    await news(bob)
    expect(await pendingFor('Unread')).toEqual([`idle@${DOMAIN}`])
    await names.delete('idle')
    const other = await alice.openMail({ storage: await blankCopyOf(alice.storage) })
    await Promise.all([other.takeIn(), (await alice.openMail()).takeIn()])
    expect(await news(alice)).toMatchObject([{ subject: 'Undelivered: Unread' }])
    const held = { postmark: item.id, references: item.payload.manifest.sources }
    expect(await alice.ringpost.notices.untaken(held)).toEqual([])
    expect(await alice.mail.pending()).toEqual([])
  })

  test('what cannot be returned is a dead letter, which leads to no more mail', async () => {
    const lose = async (name) => {
      await ring.user(name)
      await alice.mail.send({ to: [name], subject: 'Lost', text: 'Hello' }, { returnTo: name })
      await names.delete(name)
      expect(await alice.mail.pending()).toEqual([])
    }
    await lose('first')
    expect(await news(alice)).toMatchObject([{ subject: 'Undelivered: Lost' }])
    await names.createRegistry(DOMAIN, ['carol'])
    await lose('second')
    const letters = await news(carol)
    expect(letters).toMatchObject([{ subject: 'Dead letter' }])
    expect(JSON.stringify(letters)).not.toMatch(/Lost|Hello/)

    await owner.ringpost.groups.remove('team', ['owner'], 'owners')
    await alice.mail.sendRaw(['team'], note('Ownerless'))
    expect(await news(carol)).toMatchObject([{ subject: 'A list of yours has a bad name' }])
    expect(await news(alice)).toEqual([])
    await news(bob)
  })
})

describe('correspondents', () => {
  test('a re-issued name stops a send on every device, until its new holder is accepted', async () => {
    const old = await mailUser(ring, 'dave')
    await alice.mail.sendRaw(['dave'], note('Hello'))
    await news(old)
    await old.mail.sendRaw(['alice'], note('From the old'))
    await offline(() => alice.mail.sendRaw(['dave'], note('Meanwhile')))
    const dave = await reissue('dave')
    await dave.mail.sendRaw(['alice'], note('From the new'))
    const storage = await blankCopyOf(alice.storage)
    await expect(
      (await alice.openMail({ storage })).sendRaw(['bob', 'dave'], note('Stopped')),
    ).rejects.toMatchObject(refusal('identity_changed', /verify dave@\S+ --accept/))
    expect(await bob.mail.hasNewMail()).toBe(false)
    expect(await news(alice)).toMatchObject([
      { cautions: ['removed-device'], flags: ['$RemovedDevice'] },
      { cautions: ['new-holder'], flags: ['$NewHolder'] },
    ])

    const { contacts } = await alice.open({ storage })
    expect((await contacts.check('dave')).standing).toBe('changed')
    await expect(contacts.accept('dave', { fingerprint: '0' })).rejects.toThrow(/not the finger/)
    const { fingerprint } = await dave.ringpost.names.lookup('dave')
    await contacts.accept('dave', { fingerprint })
    await alice.ringpost.outbox.flush()
    await alice.mail.sendRaw(['dave'], note('Welcome'))
    expect(await news(dave)).toMatchObject([{ subject: 'Welcome' }])
    expect(await news(alice)).toMatchObject([{ subject: 'Undelivered: Meanwhile' }])
  })

  test("a blocked sender's mail is neither fetched nor held, on any device", async () => {
    await bob.ringpost.contacts.block('alice')
    await alice.mail.sendRaw(['bob'], note('Unwanted'))
    const watched = new Network()
    const mail = await bob.openMail({
      storage: await blankCopyOf(bob.storage),
      fetch: watched.fetch,
    })
    expect((await watched.measure(() => mail.hasNewMail())).requests).toBe(1)
    expect((await mail.takeIn()).taken).toBe(0)
    expect([...watched.requestsTo('blocks/put'), ...watched.requestsTo('blocks/get')]).toEqual([])
    expect(await mail.hasNewMail()).toBe(false)
    expect(await pendingFor('Unwanted')).toBeUndefined()
    await bob.ringpost.contacts.unblock('alice')
    await alice.mail.sendRaw(['bob'], note('Wanted'))
    expect(await news(bob)).toMatchObject([{ subject: 'Wanted' }])
  })

  test('mail that was set aside is taken once it can be', async () => {
    await alice.mail.sendRaw(['bob'], note('Second try'))
    const error = { code: 'missing_block', message: 'Not here' }
    const fetch = (url, init) =>
      url.endsWith('blocks/put') && fromCbor(init.body).blocks.length === 0
        ? Promise.resolve(Response.json({ error }, { status: 404 }))
        : globalThis.fetch(url, init)
    const failing = await bob.openMail({ fetch })
    expect((await failing.takeIn()).setAside).toEqual(['Not here'])
    expect((await failing.retrySetAside()).setAside).toEqual(['Not here'])
    expect(await bob.mail.setAside()).toMatchObject([{ reason: 'Not here' }])
    expect((await bob.mail.retrySetAside()).taken).toBe(1)
    expect(await bob.mail.setAside()).toEqual([])
    expect(await news(bob)).toMatchObject([{ subject: 'Second try' }])
  })
})

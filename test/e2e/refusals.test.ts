import { afterAll, describe, expect, test } from 'vitest'
import { join, MemoryStorage, newId } from '#sdk'
import { batchScope, readBatch } from '#shared/batch'
import { addressOf } from '#shared/head'
import { randomKey } from '../../clients/sdk/crypto/derive.ts'
import { Signer } from '../../clients/sdk/crypto/signer.ts'
import { inboxOf, sealNotice } from '../../clients/sdk/notices/format.ts'
import { sessionOf } from '../support/devices.ts'
import { mailUser, note, subjectsIn } from '../support/mail.ts'
import { Network } from '../support/network.ts'
import { startRing } from '../support/ring.ts'

const network = new Network()
const ring = await startRing()
const warnings = []
const [alice, bob, carol] = await Promise.all(
  ['alice', 'bob', 'carol'].map(async (name) => {
    const onWarning = ({ message }) => warnings.push(message)
    const user = await mailUser(ring, name, { fetch: network.fetch, onWarning })
    const { account } = user.ringpost
    return { ...user, account, queue: inboxOf(account), session: await sessionOf(user.storage) }
  }),
)
afterAll(() => ring.stop())

const refused = (promise, code, words) =>
  expect(promise).rejects.toMatchObject({ code, message: expect.stringMatching(words) })

describe('keys and rights', () => {
  test("a stranger's key is refused, whoever it claims to be", async () => {
    const signer = await Signer.fromSeed(randomKey())
    const { transport, voice } = bob.session.connection
    const peek = (by) =>
      transport.call('queues/peek', { queue: bob.queue, tag: 'mail', count: 1 }, { signer, by })
    await refused(peek({ key: signer.key }), 'unauthenticated', /belongs to nobody/)
    await refused(peek({ ...voice.by, key: signer.key }), 'unauthenticated', /not a device of bob/)
    await refused(peek(voice.by), 'unauthenticated', /does not match its signature/)
  })

  test("another user's inbox can be neither read nor emptied", async () => {
    const { connection } = carol.session
    const line = { queue: bob.queue, tag: 'mail' }
    const pop = { ...line, consumer: newId(), holding: [], count: 1, leaseMs: 1000, have: [] }
    await refused(connection.call('queues/peek', { ...line, count: 1 }), 'forbidden', /Only bob/)
    await refused(connection.call('queues/pop', pop), 'forbidden', /Only bob/)
    const acknowledge = connection.call('queues/acknowledge', { ...line, receipts: [] })
    await refused(acknowledge, 'forbidden', /Only bob/)
  })

  test("another user's head can be neither read nor written", async () => {
    const { heads } = carol.session
    const { locator } = bob.mail.inbox.log
    await refused(heads.read([locator]), 'forbidden', /Only bob.* read that log/)
    const write = heads.write({ locator, base: null, content: null })
    await refused(write, 'forbidden', /Only bob.* write that log/)
  })

  test('an invite works once, and not after it has expired', async () => {
    const code = await ring.admin.invite('dave')
    await join(code, { storage: new MemoryStorage() })
    const storage = new MemoryStorage()
    await refused(join(code, { storage }), 'invite_used', /dave|invite/)
    const expired = await ring.admin.invite('erin', { validFor: -3_600_000 })
    await refused(join(expired, { storage }), 'invite_expired', /expired/)
    expect(await storage.get('keys')).toBeUndefined()
  })
})

describe('notices', () => {
  const push = async (from, to, batch) => {
    const pushes = [{ queue: to.queue, batch }]
    return (await from.session.connection.call('queues/push', { pushes })).refusals[0]
  }

  /** Sends a mail to Bob, which he takes, and returns its batch as the network saw it. */
  async function delivered(subject) {
    await alice.mail.sendRaw(['bob'], note(subject))
    expect((await bob.mail.takeIn()).taken).toBe(1)
    return network.requestsTo('queues/push').at(-1).pushes[0].batch
  }

  /** The same sealed content in a new batch, which the edge has no reason to refuse. */
  async function signAgain(batch, from, to) {
    const { signed: _signed, bodyHash: _hash, id: _id, ...body } = await readBatch(batch)
    const { signer, by } = from.session.connection.voice
    const queue = addressOf(ring.authority, to.queue)
    const scope = batchScope(ring.authority, queue)
    return signer.signBody(scope, { ...body, queue, by, producer: newId() })
  }

  async function seal(message) {
    const [person] = await alice.session.directory.lookup([bob.name], { maxAge: 0 })
    const blank = { recipients: [], time: 0, postmark: newId(), references: [] }
    return sealNotice(alice.session, 'mail', { ...blank, ...message }, person)
  }

  async function letterOf(uid) {
    const { manifest, summary } = await bob.mail.inbox.entry(uid)
    const content = { pieces: manifest.pieces, summary, lineBreak: '\n' }
    return { content, references: manifest.sources }
  }

  test('the same batch is never delivered again, and others cannot hand it in', async () => {
    const batch = await delivered('Same batch')
    expect(await push(alice, bob, batch)).toBeNull()
    expect(await push(carol, bob, batch)).toMatchObject({ code: 'forbidden' })
    expect(await push(alice, carol, batch)).toMatchObject({ code: 'malformed' })
    expect(await bob.mail.takeIn()).toEqual({ taken: 0, replayed: 0, setAside: [] })
  })

  test('a postmark that is sealed again is a replay, even once the mail is deleted', async () => {
    await delivered('Sealed again')
    const message = { ...(await letterOf(1)), postmark: newId() }
    for (const _ of [1, 2]) await push(alice, bob, await seal(message))
    expect(await bob.mail.takeIn()).toEqual({ taken: 1, replayed: 1, setAside: [] })
    await bob.mail.inbox.delete([(await bob.mail.inbox.list()).at(-1).uid])
    await push(alice, bob, await seal(message))
    expect(await bob.mail.takeIn()).toEqual({ taken: 0, replayed: 1, setAside: [] })
  })

  test.each([
    ['signed again by a third party', carol, bob],
    ['sent on by its recipient', bob, carol],
    ['sent to someone else by its sender', alice, carol],
  ])('a notice that is %s is set aside', async (subject, from, to) => {
    await push(from, to, await signAgain(await delivered(subject), from, to))
    const setAside = ['The notice is damaged, or is for another key']
    expect(await to.mail.takeIn()).toEqual({ taken: 0, replayed: 0, setAside })
  })

  test('notices that cannot be used are kept and reported, and block nothing', async () => {
    const letter = await letterOf(1)
    const [source] = letter.references
    const absent = { ...source, chunks: [{ ...source.chunks[0], handle: 'a'.repeat(64) }] }
    const bad = [
      await seal({ content: 'Not a letter' }),
      await seal({ ...letter, references: [] }),
      await seal({ ...letter, references: [absent] }),
    ]
    for (const batch of bad) await push(alice, bob, batch)
    await alice.mail.sendRaw(['bob'], note('Behind them'))

    const { taken, setAside } = await bob.mail.takeIn()
    expect([taken, setAside.length]).toEqual([1, 3])
    expect((await subjectsIn(bob.mail.inbox)).at(-1)).toBe('Behind them')
    expect(warnings.at(-1)).toMatch(/^A notice from alice.* was set aside: The ring has no block/)
    const { inbox, store } = bob.ringpost
    expect(await inbox.isEmpty('mail')).toBe(true)
    const kept = (await inbox.setAside()).slice(-3).map(({ stored }) => stored.reference)
    expect(await store.getAll(kept)).toEqual(expect.arrayContaining(bad))
  })

  test('a notice that no recipient could read is refused to its sender', async () => {
    const content = Array(200_000).fill(0)
    const sending = alice.ringpost.notices.send({ kind: 'test', to: ['bob'], content })
    await refused(sending, 'limit_exceeded', /valuesPerRequest/)
  })
})

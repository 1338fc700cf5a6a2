/** One ring is backed up while in use, destroyed, and restored to another size. */
import { randomBytes } from 'node:crypto'
import { gzipSync } from 'node:zlib'
import * as v from 'valibot'
import { afterAll, describe, expect, test } from 'vitest'
import { Mail } from '#mail'
import { createOrganisation, MemoryStorage, Ringpost } from '#sdk'
import { decode } from '#shared/cbor'
import { EPOCH_HEADER } from '#shared/generation'
import { encodeFrame, FIRST_LINE } from '../../clients/sdk/backup/format.ts'
import { backUp, destroy, sourceOf } from '../support/backup.ts'
import { blankCopyOf } from '../support/devices.ts'
import { list } from '../support/faulty-traffic.ts'
import { digest, mailUser, messageWith, note, subjectsIn } from '../support/mail.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing({ variables: { RING_NODES: '5' } })
afterAll(() => ring.stop())
const { admin } = ring
const [alice, bob] = await Promise.all([mailUser(ring, 'alice'), mailUser(ring, 'bob')])

const bulk = randomBytes(9_000_000)
const letter = messageWith(randomBytes(100_000))
const { reference } = await alice.ringpost.store.put(bulk)
const dropped = await alice.ringpost.store.put(randomBytes(200_000))
await alice.ringpost.store.release([{ references: [dropped.reference], hold: dropped.hold }])
await alice.mail.sendRaw(['bob'], letter)
await alice.mail.sendRaw(['bob'], note('kept'))
await bob.mail.takeIn()
await alice.ringpost.groups.create('team', { members: ['alice', 'bob'] })
const space = await alice.ringpost.spaces.create('office', { writers: ['team'] })
await (await space.log('diary', list)).append(['moved in'])
await space.channel('board').document.set('/title', 'Plans')
const nodes = ['node-1', 'node-4', 'node-5']
const jobs = await alice.ringpost.queues.create('jobs', { nodes })
await jobs.push('done')
await (await jobs.pop())[0].ack()
await Promise.all(['first', 'second'].map((value) => jobs.push(value)))

const uidsIn = async (folder) => (await folder.list()).map(({ uid, subject }) => [uid, subject])
const fresh = async (user) => Ringpost.open({ storage: await blankCopyOf(user.storage) })
const archive = await bob.mail.folders.open('Archive')
const before = { inbox: await uidsIn(bob.mail.inbox), usage: await admin.names.usage('alice') }

const full = await backUp(ring)
const later = await alice.ringpost.store.put(randomBytes(300_000))
const waiting = Array.from({ length: 6 }, (_, n) => `waiting ${n}`)
for (const subject of waiting) await alice.mail.sendRaw(['bob'], note(subject))
const usage = await admin.names.usage('alice')

// Between one page of the listing and the next, mail goes from the queue to INBOX, and on to Archive.
async function work() {
  await bob.mail.takeIn()
  const next = (await bob.mail.inbox.list()).find(({ subject }) => waiting.includes(subject))
  if (next) await bob.mail.inbox.move([next.uid], archive)
}
const busy = await Ringpost.open({
  storage: ring.adminStorage,
  async fetch(url, init) {
    const answer = await fetch(url, init)
    if (url.endsWith('backup/read')) await work()
    return answer
  },
})
const incremental = await backUp(ring, { admin: busy, since: full })

test('mail was taken in and moved while the backup ran', async () => {
  expect((await archive.list()).length).toBeGreaterThan(3)
})

test('an incremental backup leaves out the blocks that its base has', () => {
  expect(full.bytes.length).toBeGreaterThan(bulk.length)
  expect(incremental.bytes.length).toBeGreaterThan(300_000)
  expect(incremental.bytes.length).toBeLessThan(500_000)
  expect(incremental.info.base).toEqual({ id: full.info.id, time: full.info.time })
})

test('a client passes the epoch on during a backup, and only then', async () => {
  const passed = []
  const { queues } = await alice.open({
    fetch(url, init) {
      passed.push(EPOCH_HEADER in init.headers)
      return fetch(url, init)
    },
  })
  const ask = async () => [await queues.nodes(), await queues.nodes()]
  await ask()
  await backUp(ring, { since: incremental, meanwhile: (pieces) => pieces === 0 && ask() })
  await ask()
  expect(passed).toEqual([false, false, false, true, true, false])
})

test('a block that the ring has lost is named, and the rest is saved', async () => {
  const [{ handle }] = later.reference.chunks
  const error = { code: 'damaged_block', message: 'Every copy is damaged' }
  const unlucky = await Ringpost.open({
    storage: ring.adminStorage,
    fetch: async (url, init) =>
      url.endsWith('blocks/get') && Buffer.from(init.body).includes(handle)
        ? Response.json({ error }, { status: 502 })
        : fetch(url, init),
  })
  const [whole, partial] = [
    await backUp(ring, { since: full }),
    await backUp(ring, { since: full, admin: unlucky }),
  ]
  const { items, unreadable } = await admin.backups.verify([full, partial])
  expect([items, unreadable]).toEqual([whole.info.items - 1, [handle]])
})

test('a backup holds no plaintext', () => {
  for (const secret of ['Subject: kept', 'moved in', 'Plans', 'second', bulk.subarray(0, 32)])
    expect(full.bytes.includes(secret)).toBe(false)
})

test('only the admin can back up, and only an empty ring is restored to', async () => {
  expect(await outcome(alice.ringpost.backups.create(() => undefined))).toBe('forbidden')
  expect(await outcome(admin.backups.restore([full]))).toBe('already_exists')
  expect(await admin.rollback.status()).toBe(null)
})

describe('a bad file is named before the ring is asked anything', async () => {
  const fetch = () => expect.unreachable('The ring was asked')
  const offline = await Ringpost.open({ storage: ring.adminStorage, fetch })
  const restore = (...files) => offline.backups.restore(files)
  const { bytes } = incremental
  const flipped = (at) => Buffer.from(bytes).fill(bytes[at] ^ 1, at, at + 1)

  test.each([
    ['is empty', Buffer.alloc(0)],
    ['is not a Ringpost backup', note('hello')],
    ['is compressed', gzipSync(bytes)],
    [
      'is damaged in its first line',
      Buffer.from(bytes.toString('latin1').replaceAll('\n', '\r\n'), 'latin1'),
    ],
    ['is damaged in its first line', Buffer.from(`\ufeff${bytes.toString('latin1')}`, 'utf16le')],
    ['has format 12, and this Ringpost reads up to 1', Buffer.from('ringpost backup 12\nnew')],
    ['is damaged, in the part that starts at byte 18', flipped(19)],
    ['is damaged, in the part that starts at byte 18', flipped(60)],
    ['is damaged', flipped(bytes.length >> 1)],
    ['is damaged', flipped(bytes.length - 40)],
    ['is damaged: something follows its end', Buffer.concat([bytes, Buffer.of(10)])],
    ['is truncated', bytes.subarray(0, 10)],
    ['is truncated', bytes.subarray(0, 100_000)],
    ['is truncated', bytes.subarray(0, -1)],
  ])('%s', (message, content) =>
    expect(restore(full, sourceOf(content, 'bad'))).rejects.toThrow(`bad ${message}`),
  )

  test('one with an item taken out, and its hashes made good', async () => {
    const pieces = [FIRST_LINE]
    for (let at = FIRST_LINE.length, chain = ''; at < bytes.length; ) {
      const length = bytes.readUInt32BE(at)
      const frame = decode(v.any(), bytes.subarray(at + 8, at + 8 + length), 'a frame')
      frame.items?.pop()
      const encoded = await encodeFrame(frame, chain)
      pieces.push(...encoded.pieces)
      chain = encoded.chain
      at += 8 + length + 32
    }
    await expect(restore(full, sourceOf(Buffer.concat(pieces)))).rejects.toThrow('has been altered')
  })

  test('a base that is missing, damaged or beside the point', async () => {
    await expect(restore(incremental)).rejects.toThrow('is incremental. Give the backup of')
    const short = sourceOf(full.bytes.subarray(0, -1), 'base')
    await expect(restore(short, incremental)).rejects.toThrow('base is truncated')
    await expect(restore(full, full)).rejects.toThrow('does not build on')
  })

  test("another organisation's", async () => {
    const storage = new MemoryStorage()
    await createOrganisation(storage, { domain: 'other.test', url: ring.url })
    const other = await Ringpost.open({ storage, fetch })
    await expect(other.backups.restore([full])).rejects.toThrow('backup of another organisation')
  })
})

test('a restore that is cut short keeps clients out, and goes on where it stopped', async () => {
  await destroy(ring, 3)
  const stop = new AbortController()
  const sent = []
  const watched = await Ringpost.open({
    storage: ring.adminStorage,
    fetch(url, init) {
      if (url.endsWith('restore/write') && sent.push(init.body.length) === 2) stop.abort('stop')
      return fetch(url, init)
    },
  })
  await expect(watched.backups.restore([incremental, full], { signal: stop.signal })).rejects.toBe(
    'stop',
  )
  const early = await bob.open({ retries: 0 })
  await expect(early.groups.members('team')).rejects.toThrow('is being restored')
  expect(await outcome(admin.backups.restore([full]))).toBe('ring_busy')

  await watched.backups.restore([full, incremental])
  expect(sent[2]).toBe(sent[1])
  expect(sent).toHaveLength(4)
  const status = await admin.ring.status()
  expect([status.nodes.length, status.underReplicated]).toEqual([3, 0])
})

test('usage is as it was, so holds and their releases are too', async () => {
  expect(usage.bytes).toBeGreaterThan(before.usage.bytes)
  expect(await admin.names.usage('alice')).toEqual(usage)
})

test('all mail is there once, under the same UIDs', async () => {
  const mail = new Mail(await fresh(bob))
  expect(await uidsIn(mail.inbox)).toEqual(before.inbox)
  expect(mail.inbox.log.state.uidValidity).toBe(bob.mail.inbox.log.state.uidValidity)
  expect(digest(await mail.inbox.read(1))).toBe(digest(await bob.mail.inbox.read(1)))
  expect(await subjectsIn(await mail.folders.open('Archive'))).toEqual([])
  await mail.takeIn()
  expect(await subjectsIn(mail.inbox)).toEqual(['A file', 'kept', ...waiting])
})

test('so are data, groups, spaces, channels and lists of names', async () => {
  const [owner, member] = await Promise.all([fresh(alice), fresh(bob)])
  expect(digest(await owner.store.get(reference))).toBe(digest(bulk))
  expect(await owner.store.get(later.reference)).toHaveLength(300_000)
  expect(await member.groups.members('team')).toEqual([alice.name, bob.name])
  expect(await member.spaces.shared()).toEqual(['alice@example.test/office'])
  const office = member.spaces.open('alice/office')
  const diary = await office.log('diary', list)
  await diary.append(['came back'])
  expect(diary.state).toEqual(['moved in', 'came back'])
  expect(await office.channel('board').document.get()).toEqual({ title: 'Plans' })
})

test('a queue on nodes that are gone has its entries, and none that was acknowledged', async () => {
  const queue = (await fresh(alice)).queues.open('jobs')
  expect((await queue.pop({ count: 9 })).map(({ value }) => value)).toEqual(['first', 'second'])
})

test('the generation outlasts a change of nodes', async () => {
  const { generation } = await admin.rollback.status()
  await admin.ring.add()
  expect((await (await ring.user('carol')).ringpost.rollback.status()).generation).toBe(generation)
})

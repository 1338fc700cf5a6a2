/** A ring is restored to an older state than its devices have seen. */
import { randomBytes } from 'node:crypto'
import * as v from 'valibot'
import { afterAll, describe, expect, test } from 'vitest'
import { Mail } from '#mail'
import { Ringpost } from '#sdk'
import { entryLocator, entryScope } from '#shared/directory/change'
import { GENERATION_HEADER } from '#shared/generation'
import { headScope } from '#shared/head'
import { HOUR } from '#shared/limits'
import { extendLog } from '#shared/log'
import { backUp, destroy } from '../support/backup.ts'
import { blankCopyOf, copyOf, deleteCache, sessionOf } from '../support/devices.ts'
import { list } from '../support/faulty-traffic.ts'
import { guestOf, linkedTo } from '../support/linked.ts'
import { digest, mailUser, messageWith, note, subjectsIn } from '../support/mail.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing({ variables: { RING_NODES: '3' } })
afterAll(() => ring.stop())
const [alice, bob, carol, erin] = await Promise.all(
  ['alice', 'bob', 'carol', 'erin'].map((name) => mailUser(ring, name)),
)
const uidsIn = async (folder) => (await folder.list()).map(({ uid, subject }) => [uid, subject])
const validityOf = async (folder) => (await folder.log.read()).uidValidity
const diaryJobOf = (ringpost) =>
  ringpost.outbox.define('diary', v.string(), (line) => ringpost.log('diary', list).append([line]))
const open = (storage) => Ringpost.open({ storage, retries: 0 })

const [stolen, stolenFromErin] = [await linkedTo(carol.ringpost), await linkedTo(erin.ringpost)]
await alice.ringpost.groups.create('team', { members: ['bob', 'carol'] })
const sold = await linkedTo(alice.ringpost)
await alice.ringpost.groups.create('board', { members: ['alice'] })
await alice.ringpost.devices.remove(sold.id)
for (const { mail } of [alice, bob]) await mail.inbox.add(note('old'))
await (await bob.mail.folders.open('Drafts')).add(note('untouched'))
await alice.ringpost.log('diary', list).append(['old'])
await bob.mail.sendRaw(['alice'], note('on its way'))
const space = await bob.ringpost.spaces.create('office')
const roomIn = (ringpost) => ringpost.spaces.open('office').feed('room', v.string())
await (await roomIn(bob.ringpost)).append(['old'])
await space.channel('board').document.set('', 'old')
await bob.ringpost.queues.create('drop')
const guest = await guestOf(bob.ringpost, { prefix: 'drop', operations: ['push'] })
const keeper = await ring.user('keeper')
const { reference, hold } = await keeper.ringpost.store.put(randomBytes(50_000))
const unaware = await copyOf(bob.storage)
const backup = await backUp(ring)

const large = messageWith(randomBytes(50_000))
await alice.mail.takeIn()
await alice.mail.inbox.read(await alice.mail.inbox.add(large))
await alice.mail.inbox.setFlags([1], 'add', ['\\Seen'])
const project = await alice.mail.folders.create('Project')
await project.read(await project.add(note('new folder')))
await (await alice.mail.folders.open('Drafts')).add(messageWith(randomBytes(50_000)))
await alice.ringpost.log('diary', list).append(['new'])
await bob.mail.inbox.add(note('lost'))
await (await roomIn(bob.ringpost)).append(['lost'])
await space.channel('board').document.set('', 'lost')
await bob.ringpost.spaces.configure('office', { readers: ['alice'] })
await bob.ringpost.grants.revoke(guest.id)
await alice.ringpost.groups.remove('team', ['carol'])
await carol.ringpost.devices.remove(stolen.id)
await erin.ringpost.devices.remove(stolenFromErin.id)
const dave = await mailUser(ring, 'dave')
const witness = await mailUser(ring, 'witness')
await (await witness.open()).names.lookup('carol')
await (await witness.open()).names.lookup('erin')
const seen = { inbox: await uidsIn(alice.mail.inbox), project: await validityOf(project) }

await destroy(ring, 4)
const { generation } = await ring.admin.backups.restore([backup])

describe('the directory', () => {
  test('a removed device is out once anyone who knows of that connects', async () => {
    const thieves = [await open(stolen.storage), await open(stolenFromErin.storage)]
    for (const thief of thieves) expect(await outcome(thief.devices.list())).toBe('ok')
    // This one changes the entry first, so that the removal no longer fits on it.
    await thieves[1].names.setAttribute('erin', 'mood', 'sly')

    // The witness itself joined after the backup, and asks about neither of them.
    await (await witness.open()).queues.list()
    for (const thief of thieves) expect(await outcome(thief.queues.list())).toBe('unauthenticated')
    expect(await (await carol.open()).devices.list()).toHaveLength(1)
    expect((await (await witness.open()).rollback.status()).unmended).toEqual([erin.name])
  })

  test('the owner of an entry that went another way removes the device again', async () => {
    const ringpost = await erin.open()
    expect(await outcome(ringpost.devices.list())).toBe('restored')
    await ringpost.rollback.accept()
    expect(await ringpost.devices.list()).toMatchObject([{ current: true }])
    await new Mail(ringpost).inbox.add(note('works'))
  })

  test('a change is not taken from a device removed before the backup, or from outside the gap', async () => {
    const name = 'board@example.test'
    const { directory, connection } = await sessionOf(alice.storage)
    const [{ head, changes }] = await directory.ledgers([name], { maxAge: 0 })
    const offer = async (storage, time) => {
      const { signer, by } = (await sessionOf(storage)).connection.voice
      const action = { type: 'edit', list: 'members', add: [bob.ringpost.account], remove: [] }
      const change = { previous: head.content.chain, time, by, basis: [], action }
      const frame = await signer.signBody(entryScope('change', ring.authority, name), change)
      const { log: content } = await extendLog(head.content, [frame])
      const locator = entryLocator(name)
      const body = {
        ...locator,
        generation: 0,
        n: 2,
        previous: head.hash,
        by,
        writers: [],
        content,
      }
      const next = await signer.signBody(headScope(ring.authority, locator), body)
      const entries = [{ head: next, frames: [changes[0].signed, frame] }]
      return (await connection.call('restore/republish', { entries })).outcomes[0]
    }
    expect(await offer(sold.storage, backup.info.time)).toBe('refused')
    expect(await offer(alice.storage, backup.info.time - HOUR)).toBe('refused')
    expect(await offer(alice.storage, backup.info.time)).toBe('republished')
  })

  test('a newer account and a newer group come back with no choice made', async () => {
    expect(await (await dave.open()).devices.list()).toHaveLength(1)
    expect(await (await alice.open()).groups.members('team')).toEqual([bob.name])
    const other = await open(await blankCopyOf(carol.storage))
    expect(await other.groups.members('team')).toEqual([bob.name])
  })
})

describe('putting back', () => {
  test('the rollback is reported until the user chooses, in a running client too', async () => {
    const message = /restored from a backup of .* rolled back the log/
    await expect((await alice.openMail()).inbox.list()).rejects.toThrow(message)
    expect(await outcome(alice.mail.inbox.add(note('refused')))).toBe('restored')
    expect(await alice.ringpost.rollback.status()).toMatchObject({ generation, choice: null })
  })

  test('a job waits for the choice, and is not given up', async () => {
    const submitted = await diaryJobOf(await alice.open()).submit(async () => 'waited')
    expect(submitted).toMatchObject({
      state: 'waiting',
      problem: expect.stringMatching(/restored/),
    })
  })

  test('mail comes back under its UIDs, with its flags, content and UIDVALIDITY', async () => {
    const warnings = []
    const ringpost = await alice.open({ onWarning: ({ message }) => warnings.push(message) })
    await ringpost.rollback.putBack()
    await new Mail(ringpost).folders.finishMoves()
    expect(warnings).toEqual([expect.stringContaining("A message can't be put back")])

    const mail = new Mail(await open(await blankCopyOf(alice.storage)))
    await mail.takeIn()
    expect(await uidsIn(mail.inbox)).toEqual(seen.inbox)
    expect((await mail.inbox.get(1)).flags).toEqual(['\\Seen'])
    expect(digest(await mail.inbox.read(3))).toBe(digest(large))
    expect(await validityOf(mail.inbox)).toBe(1)
    const folder = await mail.folders.open('Project')
    expect([await subjectsIn(folder), await validityOf(folder)]).toEqual([
      ['new folder'],
      seen.project,
    ])
    expect(await validityOf(await mail.folders.open('Drafts'))).toBe(generation)
  })

  test('a client that was running carries on, and nothing is put back twice', async () => {
    expect(await uidsIn(alice.mail.inbox)).toEqual(seen.inbox)
    expect(await alice.ringpost.log('diary', list).read()).toEqual(['old', 'new'])
    expect(await (await alice.open()).log('diary', list).read()).toEqual(['old', 'new'])
  })

  test('the job that waited then runs, after what was put back', async () => {
    const ringpost = await alice.open()
    diaryJobOf(ringpost)
    const jobs = await ringpost.outbox.flush()
    expect(jobs.filter(({ kind }) => kind === 'diary')).toMatchObject([{ state: 'done' }])
    expect(await ringpost.log('diary', list).read()).toEqual(['old', 'new', 'waited'])
  })
})

describe('accepting', () => {
  test('a device that saw nothing of what was lost reuses no UID', async () => {
    const { inbox } = new Mail(await open(unaware))
    expect(await inbox.add(note('after'))).toBeGreaterThan(2)
    expect(await validityOf(inbox)).toBe(1)
  })

  test('only the folder that lost records gets a new UIDVALIDITY, even with no cache', async () => {
    await deleteCache(bob.storage)
    const ringpost = await bob.open()
    const mail = new Mail(ringpost)
    expect(await outcome(mail.inbox.list())).toBe('restored')
    await ringpost.rollback.accept()
    expect(await subjectsIn(mail.inbox)).toEqual(['old', 'after'])
    expect(await validityOf(mail.inbox)).toBe(generation)
    expect(await validityOf(await mail.folders.open('Drafts'))).toBe(1)
  })

  test('a grant that was revoked is revoked again', async () => {
    expect(await (await bob.open()).grants.list()).toEqual([])
    expect(await outcome(guest.ringpost.names.lookup('bob'))).toBe('unauthenticated')
  })

  test.each([
    ['that was running', async () => bob.ringpost],
    ['that starts afterwards', () => bob.open()],
  ])(
    'a space has its newest lists, and its feed and channel go on from the backup, in a client %s',
    async (_, client) => {
      const ringpost = await client()
      expect((await ringpost.spaces.settings('office')).readers).toEqual([alice.name])
      const room = await roomIn(ringpost)
      await room.append(['after'])
      expect((await room.page(0, 2)).entries.map(({ record }) => record)).toEqual(['old', 'after'])
      expect(await ringpost.spaces.open('office').channel('board').document.get()).toBe('old')
    },
  )
})

test('a process that slept through the restore releases nothing that it brought back', async () => {
  const holdings = [{ references: [reference], hold }]
  const awake = await keeper.open()
  const used = async () => (await awake.names.usage()).bytes
  await expect.poll(used).toBeGreaterThan(50_000)
  await keeper.ringpost.store.release(holdings)
  expect(await used()).toBeGreaterThan(50_000)
  // A new process knows what the device does, even before its first request.
  await (await keeper.open()).store.release(holdings)
  await expect.poll(used).toBeLessThan(10_000)
})

describe('an edge that lies', () => {
  test("can't use an accepted restore to excuse a later rollback", async () => {
    let old = null
    const ringpost = await bob.open({
      async fetch(url, init) {
        const answer = await fetch(url, init)
        if (url.endsWith('heads/read') && replaying) return old.clone()
        if (url.endsWith('heads/read')) old ??= answer.clone()
        return answer
      },
    })
    let replaying = false
    const log = ringpost.log('later', list)
    await log.append(['written'])
    replaying = true
    expect(await outcome(log.read())).toBe('tampering')
  })

  test("can't make up a restore", async () => {
    const ringpost = await bob.open({
      async fetch(url, init) {
        const answer = await fetch(url, init)
        const headers = new Headers(answer.headers)
        headers.set(GENERATION_HEADER, String(generation + 1))
        return new Response(answer.body, { status: answer.status, headers })
      },
    })
    await expect(ringpost.queues.list()).rejects.toThrow('the authority has not signed that')
  })
})

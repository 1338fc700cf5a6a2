/** What each release stored must open whole, take more on top, and restore, for ever. */
import { readFileSync } from 'node:fs'
import { cp, rm } from 'node:fs/promises'
import { join as joinPath } from 'node:path'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { Calendars } from '#calendar'
import { Chat } from '#chat'
import { Mail, readContent } from '#mail'
import { News } from '#news'
import { join, MemoryStorage, moveRing, recover } from '#sdk'
import { fromUtf8 } from '#shared/bytes'
import { startLocalRing } from '../../clients/cli/dev/local-ring.ts'
import { loadProfile } from '../../clients/sdk/local/profile.ts'
import { homeIn, openHome } from '../released/program/kept.ts'
import { contentsOf } from '../released/program/read.ts'
import { releases } from '../released/program/releases.ts'
import { sourceOf } from '../support/backup.ts'
import { createWorkspace } from '../support/cli.ts'
import { sessionOf } from '../support/devices.ts'
import { hashesUnder } from '../support/folder-bytes.ts'
import { lines } from '../support/lines.ts'
import { digest, note, received } from '../support/mail.ts'

test('the first release has its sample', () => expect(releases[0]?.name).toBe('1'))

describe.each(releases)('release $name', ({ folder }) => {
  const json = (name) => JSON.parse(readFileSync(joinPath(folder, name), 'utf8'))
  const [contents, codes] = ['contents.json', 'codes.json'].map(json)
  const warnings = []
  let [workspace, copy, url] = []

  const open = (storage, at = url) =>
    openHome(storage, [at], ({ message }) => warnings.push(message))
  const clients = async (homes = copy, at = url) => {
    const names = ['admin', 'alice', 'bob', 'guest']
    const all = await Promise.all(names.map((name) => open(homeIn(homes, name), at)))
    return Object.fromEntries(names.map((name, index) => [name, all[index]]))
  }

  beforeAll(async () => {
    workspace = await createWorkspace()
    copy = joinPath(workspace.directory, '.ringpost')
    await cp(joinPath(folder, 'dev'), copy, { recursive: true })
    url = (await workspace.dev()).url
  })
  afterAll(() => workspace?.close())

  test('is byte for byte as it was written', async () => {
    const { 'hashes.json': _, ...hashes } = await hashesUnder(folder)
    expect(hashes).toEqual(json('hashes.json'))
  })

  test('opens whole, with the homes as they were', async () => {
    expect(await contentsOf(await clients())).toMatchObject(contents)
  })

  test('and from the ring alone, once that has been swept', async () => {
    const { admin } = await clients()
    expect(await admin.ring.repair()).toMatchObject({ underReplicated: 0 })
    for (const name of ['alice', 'bob'])
      await rm(joinPath(copy, 'homes', name, 'cache'), { recursive: true })
    const { alice, bob } = await clients()
    expect(await contentsOf({ alice, bob })).toMatchObject(contents)

    const { heads } = await sessionOf(homeIn(copy, 'alice'))
    const [{ head }] = await heads.read([alice.log('diary', lines).locator])
    expect(head.content.snapshot).not.toBeNull()
    const unused = { ...lines, load: () => ['From the snapshot'] }
    await rm(joinPath(copy, 'homes/alice/cache'), { recursive: true })
    expect((await (await clients()).alice.log('diary', unused).read())[0]).toBe('From the snapshot')
    await rm(joinPath(copy, 'homes/alice/cache'), { recursive: true })
    expect(warnings).toEqual([])
  })

  test('finishes what was left waiting', async () => {
    const { alice, bob } = await clients()
    for (const name of ['alice', 'bob']) await workspace.ok(['--as', name, 'outbox', 'flush'])
    expect([await alice.outbox.list(), await bob.outbox.list()]).toEqual([[], []])

    expect((await received(new Mail(alice))).at(-1).subject).toBe('Not yet taken')
    // Mail that has waited for years is filed and comes back, as any does after five days.
    const mail = new Mail(bob)
    expect((await received(mail)).at(-1).subject).toContain('From the outbox')
    const sent = await mail.folders.open('Sent')
    const { attachments } = await readContent(await sent.read((await sent.list()).at(-1).uid))
    expect(fromUtf8(attachments[0].content)).toBe('Staged on the device')
    expect((await new Chat(alice).open('general').history()).at(-1).text).toBe('Written offline')
    expect(await alice.channels.open('scores').document.get('/round')).toBe(2)
    expect(await bob.queues.open('own').pop()).toMatchObject([{ value: 'Pushed offline' }])
  })

  test('takes more on top', async () => {
    const { alice, bob, guest } = await clients()
    await new Mail(alice).sendRaw(['editors'], note('Years later'))
    expect((await received(new Mail(bob))).at(-1).subject).toBe('Years later')

    await alice.log('diary', lines).append(['Day 71'])
    expect((await (await clients()).alice.log('diary', lines).read()).length).toBe(71)

    await guest.queues.open('orders').push('from a guest')
    const values = []
    for await (const { value } of bob.queues.open('alice/orders').consume({ wait: 0 }))
      values.push(value)
    expect(values).toEqual([{ item: 7 }, { item: 8 }, 'delayed', 'from a guest'])

    expect(await (await new News(bob).open('alice/notes')).post({ replyTo: 2, text: '!' })).toBe(3)
    const calendar = new Calendars(bob).open('alice/team')
    await calendar.add({ summary: 'Reunion', start: '2036-01-01' })
    expect((await calendar.read()).items.size).toBe(2)
    expect(warnings).toEqual([])
  })

  test('gives the account back for its recovery phrase', async () => {
    const storage = new MemoryStorage()
    await recover(codes.recoveryPhrase, { name: 'alice@example.test', storage, url })
    const [first] = contents.mail.alice.folders.INBOX
    expect(digest(await new Mail(await open(storage)).inbox.read(first.uid))).toBe(first.sha256)
  })

  test('restores its backup into a ring of another size, which honours its invite', async () => {
    const homes = joinPath(workspace.directory, 'restored')
    await cp(joinPath(folder, 'dev/homes'), joinPath(homes, 'homes'), { recursive: true })
    const { organisation } = await loadProfile(homeIn(homes, 'admin'))
    const variables = { AUTHORITY: organisation.authority, RING_NODES: '4' }
    const ring = await startLocalRing({ directory: joinPath(homes, 'ring'), port: 0, variables })
    onTestFinished(ring.stop)
    for (const name of ['admin', 'alice', 'bob', 'guest']) {
      await moveRing(homeIn(homes, name), ring.url)
      await rm(joinPath(homes, 'homes', name, 'cache'), { recursive: true, force: true })
    }
    const { admin, alice, bob } = await clients(homes, ring.url)
    await admin.backups.restore([sourceOf(readFileSync(joinPath(folder, 'ring.backup')))])
    // After a restore, every conversation is unread again.
    const chat = contents.chat.map((it) => ({ ...it, read: 0 }))
    expect(await contentsOf({ alice, bob })).toMatchObject({ ...contents, chat })
    expect((await received(new Mail(alice))).at(-1).subject).toBe('Not yet taken')

    // The invite names a port that is long gone, and this takes its requests to the ring.
    const fetch = (address, init) => ring.miniflare.dispatchFetch(address, init)
    await join(codes.invite, { storage: new MemoryStorage(), fetch })
    expect(await alice.names.lookup('carol')).toMatchObject({ type: 'person' })
  })
})

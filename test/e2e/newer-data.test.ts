/** What a later release has stored is refused with the advice to upgrade, and left as it is. */
import { mkdtemp, readdir, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join as joinPath } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { deserialize, serialize } from 'node:v8'
import { base64urlnopad } from '@scure/base'
import * as v from 'valibot'
import { afterAll, describe, expect, onTestFinished, test } from 'vitest'
import { createOrganisation, join, MemoryStorage, moveRing, newId, Ringpost } from '#sdk'
import { batchScope } from '#shared/batch'
import { toUtf8 } from '#shared/bytes'
import { decode, encode } from '#shared/cbor'
import { hashSync } from '#shared/hash'
import { addressOf } from '#shared/head'
import { extendLog } from '#shared/log'
import { policyIn } from '#shared/share'
import { FORMAT_VERSION, STORAGE_VERSION } from '#shared/versions'
import { runDev } from '../../clients/cli/dev/run.ts'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { encrypt } from '../../clients/sdk/crypto/box.ts'
import { loadProfile } from '../../clients/sdk/local/profile.ts'
import { backUp, sourceOf } from '../support/backup.ts'
import { blankCopyOf, copyOf, sessionOf } from '../support/devices.ts'
import { hashesUnder } from '../support/folder-bytes.ts'
import { fill, lines } from '../support/lines.ts'
import { Network } from '../support/network.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing({ variables: { RING_NODES: '3', SAMPLE_EVERY: '1' } })
afterAll(() => ring.stop())
const alice = await ring.user('alice', { retries: 0 })
const session = await sessionOf(alice.storage)
const { account: owner, spaces, queues, channels } = alice.ringpost

const NEWER = encode({ v: FORMAT_VERSION + 1, unheardOf: true })
const SIGNED_NEWER = new Uint8Array([...new Uint8Array(64), ...NEWER])
const UPGRADE = { code: 'unsupported_format', message: expect.stringMatching(/upgrade/i) }
const refused = (work) => expect(work).rejects.toMatchObject(UPGRADE)
const headAt = async (locator) => (await session.heads.read([locator]))[0].head

async function device(storage) {
  const warnings = []
  const onWarning = (it) => warnings.push(it)
  return { warnings, ringpost: await alice.open({ storage: await storage, onWarning }) }
}

async function appendNewer(locator) {
  const base = await headAt(locator)
  const content = { ...base.content, ...(await extendLog(base.content, [NEWER])).log }
  await session.heads.write({ locator, base, content, frames: [NEWER] })
}

async function pushNewer(queue, tag) {
  const { signer, by } = session.connection.voice
  const address = addressOf(ring.authority, queue)
  const terms = { time: Date.now(), delayed: false, expires: null, producer: newId(), sequence: 0 }
  const body = { ...terms, queue: address, tag, count: 1, by, sealed: NEWER }
  const batch = await signer.signBody(batchScope(ring.authority, address), body)
  await session.connection.call('queues/push', { pushes: [{ queue, batch }] })
  return async () => {
    const { batches, picks } = await session.connection.call('queues/peek', {
      queue,
      tag,
      count: 9,
    })
    expect({ batches, picks }).toMatchObject({ batches: [batch], picks: [{ attempt: 1 }] })
  }
}

async function inside(label) {
  return { owner, label: `${label}/${policyIn(await headAt({ owner, label })).id}` }
}

async function scratchFolder() {
  const folder = await mkdtemp(joinPath(tmpdir(), 'ringpost-newer-'))
  onTestFinished(() => rm(folder, { recursive: true }))
  return folder
}

describe('in logs', () => {
  const named = { ...lines, record: v.object({ name: v.string() }), load: (saved) => saved }
  const aged = { ...named, version: 2, record: v.looseObject({ name: v.string() }) }

  test.each([
    ['frame', (log) => appendNewer(log.locator)],
    [
      'version of its type, even on the same device',
      async (_log, name) => (await alice.open()).log(name, aged).append([{ name: 'b', age: 3 }]),
    ],
  ])("an account's own log stops at a newer %s", async (name, writeNewer) => {
    const log = (await alice.open()).log(name, named)
    await log.append([{ name: 'a' }])
    await writeNewer(log, name)
    const before = await headAt(log.locator)
    for (const older of [log, (await alice.open()).log(name, named)]) {
      await refused(older.read())
      await refused(older.append([{ name: 'c' }]))
    }
    expect(await headAt(log.locator)).toEqual(before)
  })

  test('one with an unknown record is read, but neither written to nor cached', async () => {
    const open = async (storage, type) => (await device(storage)).ringpost.log('kinds', type)
    const wider = { ...lines, record: v.unknown() }
    await (await open(blankCopyOf(alice.storage), wider)).append(['one', 2])
    const storage = await blankCopyOf(alice.storage)
    const older = await open(storage, lines)
    expect(await older.read()).toEqual(['one'])
    await refused(older.append(['three']))
    expect(await (await open(storage, wider)).read()).toEqual(['one', 2])
  })

  test("a newer version makes its own state, and takes no older one's snapshot or cache", async () => {
    const log = alice.ringpost.log('long', lines)
    await fill(log, 8000, 2000)
    await log.append(['last'])
    expect((await headAt(log.locator)).content.snapshot).not.toBeNull()
    const shouting = { ...lines, version: 2, apply: (all, it) => all.push(it.toUpperCase()) }
    for (const storage of [copyOf(alice.storage), blankCopyOf(alice.storage)]) {
      const state = await (await device(storage)).ringpost.log('long', shouting).read()
      expect([state.length, state[0].slice(0, 6)]).toEqual([8001, 'LINE 0'])
    }
  })

  test('shared ones pass over it with a warning, and show it after an upgrade', async () => {
    await spaces.create('team')
    const open = async (storage, type) => {
      const { ringpost, warnings } = await device(storage)
      const space = ringpost.spaces.open('team')
      return { warnings, log: await space.log('l', type), feed: await space.feed('f', v.string()) }
    }
    const newer = await open(blankCopyOf(alice.storage), aged)
    await newer.log.append([{ name: 'a', age: 3 }])
    await newer.feed.append(['before'])
    const share = session.shares.at({ owner, label: 'space/team' })
    await appendNewer((await share.place('log', 'sdk/feed/f')).locator)

    const storage = await blankCopyOf(alice.storage)
    const { log, feed, warnings } = await open(storage, named)
    await log.append([{ name: 'b' }])
    await feed.append(['after'])
    expect(log.state).toEqual([{ name: 'b' }])
    expect((await feed.page(0, 3)).entries.map((it) => it.record)).toEqual(['before', 'after'])
    expect(warnings).toMatchObject([UPGRADE, UPGRADE])
    const upgraded = await open(storage, aged)
    expect(await upgraded.log.read()).toEqual([{ name: 'a', age: 3 }, { name: 'b' }])
  })
})

describe('in transit', () => {
  test('a notice stays in the inbox, and holds up no other', async () => {
    const expectKept = await pushNewer({ owner, label: 'inbox' }, 'greeting')
    const { ringpost, warnings } = await device(alice.storage)
    await ringpost.notices.send({ kind: 'greeting', to: ['alice'], content: 'Hello' })
    const intake = { into: ringpost.log('greetings', lines), record: (it) => it.content }
    expect(await ringpost.inbox.take('greeting', intake)).toMatchObject({ taken: 1, setAside: [] })
    expect(warnings).toMatchObject([UPGRADE])
    await expectKept()
  })

  test("a queue's entry uses up no attempt, and is no dead letter", async () => {
    const queue = await queues.create('jobs', { maxAttempts: 1 })
    await queue.push('work')
    // Only a newer ring takes a newer batch.
    const network = new Network()
    network.lie('queues/pop', (answer) => ({ ...answer, batches: [SIGNED_NEWER] }))
    const older = (await alice.open({ fetch: network.fetch })).queues.open('jobs')
    for (const _ of [1, 2]) await refused(older.pop())
    expect(await queue.deadLetters.peek()).toEqual([])
    expect(await queue.pop()).toMatchObject([{ value: 'work', attempt: 1 }])
  })

  test('a pusher cannot block a queue with entries that claim to be newer than their batch', async () => {
    const queue = await queues.create('open')
    await pushNewer(await inside('queue/open'), '')
    await queue.push('behind')
    expect(await queue.pop()).toMatchObject([{ value: 'behind' }])
    const reason = expect.stringContaining('claims a newer format')
    expect(await queue.deadLetters.peek()).toMatchObject([{ deadLetter: { reason } }])
    await pushNewer(await inside('queue/open'), '')
    await queues.delete('open')
  })

  test('the edge says that it is the one to upgrade', async () => {
    const write = session.connection.call('heads/write', {
      head: SIGNED_NEWER,
      frames: [],
    })
    const message = expect.stringMatching(/^The ring is older than this client.* Upgrade/)
    await expect(write).rejects.toMatchObject({ ...UPGRADE, message })
    const headers = { authorization: `Ringpost ${base64urlnopad.encode(NEWER)}` }
    const body = encode({})
    const answer = await fetch(`${ring.url}/v1/ring/nodes`, { method: 'POST', headers, body })
    expect(await answer.json()).toEqual({ error: { ...UPGRADE, message } })
  })

  test('a code is refused before the device is touched', async () => {
    const checksum = new Uint8Array(await crypto.subtle.digest('SHA-256', NEWER)).subarray(0, 4)
    const code = `invite_${base64urlnopad.encode(new Uint8Array([...NEWER, ...checksum]))}`
    const storage = new MemoryStorage()
    await refused(join(code, { storage }))
    expect(await storage.list('')).toEqual([])
  })
})

describe('in channels', () => {
  test('a pointer is neither read nor replaced, though its owner can delete the channel', async () => {
    await (await channels.create('pointer')).document.set('', 1)
    const locator = await inside('channel/pointer')
    const base = await headAt(locator)
    const content = { ...base.content, locked: NEWER, fresh: [] }
    const { head } = await session.heads.write({ locator, base, content })
    const channel = (await alice.open()).channels.open('pointer')
    await refused(channel.read())
    await refused(channel.document.set('', 2))
    await refused(channel.clear())
    expect(await headAt(locator)).toEqual(head)
    await channels.delete('pointer')
  })

  test('nor is a page of a document', async () => {
    const channel = await channels.create('page')
    const before = await channel.publish((_, draft) => draft.add(toUtf8('{"v":2}')))
    await refused(channel.document.get())
    for (const path of ['/a', '']) await refused(channel.document.set(path, 1))
    expect(await channel.read()).toEqual(before)
  })
})

describe('on a device', () => {
  test('a home is not opened, moved, joined or founded anew', async () => {
    const storage = new FileStorage(await scratchFolder())
    await storage.set('keys', NEWER)
    const before = await hashesUnder(storage.directory)
    await refused(Ringpost.open({ storage }))
    await refused(moveRing(storage, ring.url))
    await refused(join(await ring.admin.invite('bob'), { storage }))
    await refused(createOrganisation(storage, { domain: 'new.test', url: ring.url }))
    expect(await hashesUnder(storage.directory)).toEqual(before)
  })

  test('its key file keeps a field that this release does not know', async () => {
    const storage = new MemoryStorage()
    const keys = { ...(await loadProfile(alice.storage)), spare: new Uint8Array(32), v: 1 }
    await storage.set('keys', encode(keys))
    await moveRing(storage, ring.url)
    expect(decode(v.unknown(), await storage.get('keys'), 'the keys')).toEqual(keys)
  })

  test('a job waits with its data, whether its format or its kind is new', async () => {
    const storage = await blankCopyOf(alice.storage)
    const { storageKey } = await loadProfile(storage)
    const id = '0'.repeat(32)
    const scope = { label: 'local value', authority: ring.authority, address: `outbox/${id}` }
    await storage.set(scope.address, encrypt(storageKey, scope, NEWER))
    await storage.set(`staged/${id}/block`, NEWER)
    const future = (await device(storage)).ringpost.outbox.define('future', v.string(), () => {})
    await future.submit(async () => 'payload', { later: true })
    const contents = async () => Promise.all((await storage.list('')).map((it) => storage.get(it)))
    const before = await contents()

    const { outbox } = (await device(storage)).ringpost
    expect(await outbox.flush({ retryFailed: true })).toEqual([])
    expect(await outbox.list()).toMatchObject([
      { state: 'waiting', problem: UPGRADE.message },
      { state: 'waiting', kind: 'future' },
    ])
    expect(await contents()).toEqual(before)
  })

  test('so does one that meets newer data as it runs', async () => {
    const { ringpost } = await device(blankCopyOf(alice.storage))
    const log = ringpost.log('blocked', lines)
    await log.append(['one'])
    await appendNewer(log.locator)
    const jobs = ringpost.outbox.define('append', v.string(), (line) => log.append([line]))
    const item = await jobs.submit(async () => 'two')
    expect(item).toMatchObject({ state: 'waiting', problem: UPGRADE.message })
  })

  test.each([
    ['format', NEWER],
    ['storage', encode({ v: 1, nodes: 3, replicas: 3, storage: STORAGE_VERSION + 1 })],
  ])('a local ring of a newer %s is not started', async (_, shape) => {
    const dir = await scratchFolder()
    const admin = new FileStorage(joinPath(dir, 'homes', 'admin'))
    await admin.set('keys', await ring.adminStorage.get('keys'))
    for (const [key, bytes] of Object.entries({ 'ring/shape': shape, lock: new Uint8Array() }))
      await new FileStorage(dir).set(key, bytes)
    const before = await hashesUnder(dir)
    await refused(runDev({ dir, port: 0 }))
    expect(await hashesUnder(dir)).toEqual(before)
  })
})

describe('in the ring', () => {
  test('a backup is refused before the ring is asked to take any of it', async () => {
    const network = new Network()
    const admin = await Ringpost.open({ storage: ring.adminStorage, fetch: network.fetch })
    network.lie('backup/open', (answer) => ({ ...answer, storage: STORAGE_VERSION + 1 }))
    const ofNewerRing = await backUp(ring, { admin })
    const newerFile = sourceOf(Buffer.from(`ringpost backup ${FORMAT_VERSION + 1}\n`))
    for (const source of [ofNewerRing, newerFile]) {
      const before = Buffer.from(source.bytes)
      await refused(admin.backups.restore([source]))
      expect(source.bytes.equals(before)).toBe(true)
    }
    expect(network.requestsTo('restore/begin')).toEqual([])
  })

  test('each kind of object refuses, and stays byte for byte as it was', async () => {
    const message = expect.stringMatching(/newer release.* upgrade/)
    const isRefused = (work) =>
      expect(work).rejects.toMatchObject({ code: 'not_configured', message })
    const store = () => alice.ringpost.store.put(toUtf8('more'))
    const stages = {
      async 'Meter|Mender'() {
        await store()
        await isRefused(ring.admin.monitor.usage())
        await isRefused(ring.admin.ring.repair())
      },
      RingNode: () => Promise.all([store(), headAt({ owner, label: 'inbox' })].map(isRefused)),
      RingMap: () => Promise.all([store(), ring.admin.ring.add()].map(isRefused)),
    }
    await ring.admin.ring.repair()
    const marked = {}
    for (const [kinds, expectRefusals] of Object.entries(stages)) {
      await ring.restart(async () => {
        await eachDatabase(kinds, markAsNewer)
        Object.assign(marked, await eachDatabase(kinds, hashOfRows))
      })
      await expectRefusals()
    }
    await ring.restart(async () => {
      expect(await eachDatabase(Object.keys(stages).join('|'), hashOfRows)).toMatchObject(marked)
    })
  })
})

async function eachDatabase(kinds, use) {
  const pattern = new RegExp(`-(${kinds})/[0-9a-f]{64}\\.sqlite$`)
  const names = (await readdir(ring.directory, { recursive: true })).filter((it) =>
    pattern.test(it),
  )
  expect(names).not.toEqual([])
  const results = names.map((name) => {
    using database = new DatabaseSync(joinPath(ring.directory, name))
    return [name, use(database, pattern.exec(name)[1])]
  })
  return Object.fromEntries(results)
}

function markAsNewer(database, kind) {
  const version = STORAGE_VERSION + 1
  if (kind === 'RingNode')
    return database.exec(`REPLACE INTO facts VALUES ('schema', '${version}')`)
  database.exec(
    'CREATE TABLE IF NOT EXISTS _cf_KV (key TEXT PRIMARY KEY, value BLOB) WITHOUT ROWID',
  )
  const put = database.prepare('REPLACE INTO _cf_KV VALUES (?, ?)')
  if (kind !== 'RingMap') return put.run('version', serialize(version))
  const { value } = database.prepare("SELECT value FROM _cf_KV WHERE key = 'data'").get()
  return put.run('data', serialize({ ...deserialize(value), version }))
}

/** The platform keeps its alarms in the one table that is left out. */
function hashOfRows(database) {
  const select = (query) => database.prepare(query).all()
  const tables = select("SELECT name FROM sqlite_schema WHERE type = 'table'")
    .filter(({ name }) => name !== '_cf_METADATA')
    .map(({ name }) => select(`SELECT * FROM "${name}"`).map(Object.values))
  return hashSync(encode(tables))
}

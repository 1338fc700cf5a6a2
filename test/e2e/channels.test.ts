import { afterAll, expect, test } from 'vitest'
import * as Y from 'yjs'
import { fromUtf8, toUtf8 } from '#shared/bytes'
import { addressOf, readHead } from '#shared/head'
import { limits } from '#shared/limits'
import { YjsProvider } from '#yjs'
import { ChannelPointer } from '../../clients/sdk/channels/pointer.ts'
import { rows } from '../support/channels.ts'
import { keysOpenTo, openedWith, storedHeads } from '../support/copied-ring.ts'
import { blankCopyOf, sessionOf } from '../support/devices.ts'
import { guestOf, linkedTo } from '../support/linked.ts'
import { eventually, gather, testSignal } from '../support/live.ts'
import { Network } from '../support/network.ts'
import { outcome } from '../support/outcome.ts'
import { newMarker, startWatchedRing } from '../support/secrecy.ts'

const ring = await startWatchedRing()
afterAll(() => ring.stop())
const [alice, bob, carol] = await Promise.all(['alice', 'bob', 'carol'].map((it) => ring.user(it)))
const { channels } = alice.ringpost

/** The parts behind a named channel, as one device has them. */
async function partsOf(storage, name, options = {}) {
  const session = await sessionOf(storage, options)
  const access = await session.shares.find(session.shares.nameOf('channel', name))
  const locator = access.within(await access.policy())
  return { session, access, locator, pointer: new ChannelPointer(session, { locator, access }) }
}

test('nothing of a chunk, document, Yjs edit or cursor leaves the client in clear', async () => {
  const marker = newMarker()
  const raw = await channels.create('secret')
  await raw.publish((_, draft) => draft.add(toUtf8(marker)))
  const space = await alice.ringpost.spaces.create('board.secret', { writers: ['bob'] })
  const { document } = space.channel(marker)
  await document.set([marker], { small: marker, large: marker.repeat(9000) })
  ring.network.down = true
  expect(await document.set([marker, 'offline'], marker)).toBe('waiting')
  ring.network.down = false
  expect(await document.get([marker, 'offline'])).toBe(marker)

  const [ours, theirs] = [alice, bob].map(({ ringpost }) => {
    const channel = ringpost.spaces.open('alice/board.secret').channel('board')
    return new YjsProvider(channel, new Y.Doc())
  })
  ours.doc.getText(marker).insert(0, marker)
  ours.awareness.setLocalState({ marker })
  await eventually(() => `${theirs.doc.getText(marker)}`).toBe(marker)
  await eventually(() => theirs.awareness.getStates().get(ours.doc.clientID)).toEqual({ marker })
  await Promise.all([ours.destroy(), theirs.destroy()])
  expect(await ring.placesWith(marker)).toEqual([])
})

test('a reader fetches only the chunks that it lacks, and a slow one skips to the newest', async () => {
  const channel = await channels.create('graph', { readers: ['bob'] })
  const push = (text) =>
    channel.publish((root, draft) => draft.add(toUtf8(text), root ? [root] : []))
  await push('one')
  const theirs = (await bob.open()).channels.open('alice/graph')
  const versions = theirs.watch({ signal: testSignal() })
  const had = await theirs.loadAll((await versions.next()).value.root)
  for (const text of ['two', 'three']) await push(text)

  const { value } = await versions.next()
  expect(value).toMatchObject({ version: 3, by: { sender: alice.name } })
  const lacked = await theirs.loadAll(value.root, ({ handle }) => had.has(handle))
  expect([...lacked.values()].map(({ content }) => fromUtf8(content))).toEqual(['three', 'two'])
  expect(await bob.ringpost.channels.shared()).toEqual([`${alice.name}/graph`])
  expect(await outcome(theirs.clear())).toBe('forbidden')
  expect(await outcome(carol.ringpost.channels.open('alice/graph').read())).toBe('forbidden')
})

test('deleting ends watches and frees the room, and the name starts afresh', async () => {
  const channel = await channels.create('brief', { writers: ['bob'] })
  const used = async () => (await alice.ringpost.names.usage()).bytes
  const before = await used()
  const theirs = bob.ringpost.channels.open('alice/brief').document
  await theirs.set('', rows(200_000))
  expect(await used()).toBeGreaterThan(before + 150_000)
  const seen = gather(theirs.watch('/row0/count', { signal: testSignal() }))
  await eventually(() => seen).toEqual([0])

  await channels.delete('brief')
  await eventually(() => seen).toMatchObject([0, { code: 'not_found' }])
  await eventually(used).toBeLessThan(before + 10_000)
  expect(await outcome(channel.read())).toBe('not_found')
  expect(await channels.list()).not.toContain('brief')
  await channels.create('brief', { writers: ['bob'] })
  expect(await theirs.get()).toBeUndefined()
})

test('a guest writes under a grant, and a member releases what the guest stored', async () => {
  const { document } = await channels.create('open-day')
  const guest = await guestOf(alice.ringpost, { prefix: 'open-', operations: ['read', 'write'] })
  const viewer = await guestOf(alice.ringpost, { prefix: 'open-', operations: ['read'] })
  const [writing, viewing] = [guest, viewer].map((it) => it.ringpost.channels.open('open-day'))
  await writing.document.set('', rows(100_000))
  await writing.document.set('/row1/count', 1)
  expect(await viewing.document.get('/row1/count')).toBe(1)
  expect(await viewing.read()).toMatchObject({ by: { sender: alice.name, guest: guest.id } })
  expect(await outcome(viewing.document.set('/row1/count', 2))).toBe('forbidden')
  expect(await outcome(guest.ringpost.channels.open('graph').read())).toBe('forbidden')

  const used = async () => (await alice.ringpost.grants.usage(guest.id)).bytes
  expect(await used()).toBeGreaterThan(80_000)
  await document.remove('')
  await eventually(used).toBe(0)
})

test('a quota counts what the newest version reaches, and a refused value leaves nothing', async () => {
  const { document } = await channels.create('capped', { quota: { bytes: 300_000 } })
  for (let round = 0; round < 4; round++) await document.set('', rows(100_000))
  expect(await outcome(document.set('/more', rows(300_000)))).toBe('quota_exceeded')
  expect(await document.get('/more')).toBeUndefined()
  await document.remove('')
  await eventually(async () => (await channels.usage('capped')).bytes).toBe(0)
})

/** Whether a device can open the newest pointer in the nodes' files. Every chunk's key is under it. */
async function opensNewest(storage, name) {
  const { authority } = ring
  const locator = { owner: alice.ringpost.account, label: `channel/${name}` }
  const [head] = (await storedHeads(ring, `${locator.label}/`)).sort((a, b) => b.n - a.n)
  const address = `${addressOf(authority, head)} ${head.n} ${head.by.key}`
  const scope = { label: 'channel pointer', authority, address }
  const keys = await keysOpenTo(storage, locator, alice.storage)
  return (await openedWith(keys, scope, head.content.locked)).length > 0
}

test.each([
  [
    'left a nested group',
    'left',
    async () => ({
      storage: carol.storage,
      remove: () => alice.ringpost.groups.remove('left-inner', ['carol']),
    }),
  ],
  [
    'been removed as a device',
    'lost',
    async () => {
      const { id, storage } = await linkedTo(bob.ringpost)
      return { storage, remove: async () => (await bob.open()).devices.remove(id) }
    },
  ],
])('whoever has %s cannot write, or open what is written later', async (_, name, prepare) => {
  await alice.ringpost.groups.create(`${name}-inner`, { members: ['bob', 'carol'] })
  await alice.ringpost.groups.create(name, { members: [`${name}-inner`] })
  await channels.create(name, { writers: [name] })
  const { storage, remove } = await prepare()

  // A process that has just used the old key, and is not the one that removes.
  const writer = (await bob.open()).channels.open(`alice/${name}`).document
  await writer.set('', 'before')
  const former = await partsOf(storage, `alice/${name}`)
  const before = await former.pointer.read()
  expect(await opensNewest(storage, name)).toBe(true)

  await remove()
  await writer.set('', 'after')
  expect(await opensNewest(storage, name)).toBe(false)
  expect(await opensNewest(alice.storage, name)).toBe(true)
  const ids = { writer: '0'.repeat(32), operation: '0'.repeat(32) }
  const write = former.pointer.write({ ...before, ...ids, base: before.head, fresh: [] })
  expect(['forbidden', 'unauthenticated']).toContain(await outcome(write))
  expect(await (await alice.open()).channels.open(name).document.get()).toBe('after')
})

test.each([
  ['too small a size', { size: 1 }],
  ['no size', { size: 0 }],
  ['too large a size', { size: limits.blockBytes }],
  ['a false grant', { grant: '0'.repeat(32) }],
])('a chunk that is named with %s stops neither clearing nor deleting', async (_, lie) => {
  const channel = await channels.create('misnamed', { writers: ['bob'] })
  const spoil = async () =>
    (await bob.open()).channels.open('alice/misnamed').publish(async (_root, draft) => {
      const inner = await draft.add(toUtf8('inner'), [await draft.add(toUtf8('leaf'))])
      return draft.add(toUtf8('top'), [{ ...inner, ...lie }])
    })
  await spoil()
  await channel.clear({ signal: AbortSignal.timeout(20_000) })
  expect(await channel.read()).toMatchObject({ root: null })
  await spoil()
  await channels.delete('misnamed')
  expect(await channels.list()).not.toContain('misnamed')
})

test('an old pointer, a swapped chunk and a stray pointer are noticed', async () => {
  const { document } = await channels.create('checked', { writers: ['bob'] })
  const network = new Network()
  const open = async (storage) =>
    (await bob.open({ storage, fetch: network.fetch })).channels.open('alice/checked')
  await document.set('', 1)
  const { pointer, session, locator } = await partsOf(alice.storage, 'checked')
  const old = (await pointer.read()).head
  await document.set('', 2)
  expect(await (await open(bob.storage)).document.get()).toBe(2)

  network.lie('heads/read', (answer, { heads }) =>
    heads[0].label === locator.label ? { heads: [{ head: old.signed, stale: false }] } : answer,
  )
  expect(await outcome((await open(bob.storage)).read())).toBe('tampering')
  network.stopLying()
  const blank = await open(await blankCopyOf(bob.storage))
  await blank.read()
  network.lie('blocks/get', () => ({ blocks: [new Uint8Array(256)] }))
  expect(await outcome(blank.document.get())).toBe('damaged_block')

  // A writer's own client signs an earlier version's content as the next.
  const base = readHead((await pointer.read()).head.signed)
  const write = (content) => session.heads.write({ locator, base, content })
  expect(await outcome(write(old.content))).toBe('malformed')
  await write({ ...old.content, fresh: [] })
  expect(await outcome(document.get())).toBe('undecryptable')
  await channels.open('checked').clear()
  expect(await document.set('', 3)).toBe('stored')
})

test('only the owner can close a pointer, and nothing follows a closed one', async () => {
  const { document } = await channels.create('closing', { writers: ['bob'] })
  await document.set('', 1)
  const write = async (user, closed) => {
    const { pointer } = await partsOf(user.storage, 'alice/closing')
    const state = await pointer.read()
    const ids = { writer: '0'.repeat(32), operation: '0'.repeat(32) }
    return outcome(pointer.write({ ...state, ...ids, base: state.head, fresh: [], closed }))
  }
  expect(await write(bob, true)).toBe('forbidden')
  expect(await write(alice, true)).toBe('ok')
  expect(await write(bob, false)).toBe('not_found')
  // As after a deletion that was cut short.
  await channels.delete('closing')
  expect(await channels.list()).not.toContain('closing')
})

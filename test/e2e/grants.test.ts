import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, expect, test } from 'vitest'
import { newId } from '#sdk'
import { BEARER } from '#shared/block'
import { grantScope } from '#shared/grant'
import { hashSync } from '#shared/hash'
import { limits } from '#shared/limits'
import { changeEntryAs } from '../../clients/sdk/directory/editor.ts'
import { sessionOf } from '../support/devices.ts'
import { lines } from '../support/lines.ts'
import { guestOf, linkedTo } from '../support/linked.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
afterAll(() => ring.stop())
const { ringpost: alice, storage: aliceStorage } = await ring.user('alice')
const { ringpost: bob, storage: bobStorage } = await ring.user('bob')
await alice.queues.create('jobs-a', { pushers: ['bob'] })
await alice.queues.create('private')
await alice.spaces.create('jobs-notes')

const push = (guest, name = 'alice/jobs-a') => outcome(guest.ringpost.queues.open(name).push('hi'))
const notesOf = (ringpost) => ringpost.spaces.open('alice/jobs-notes').log('notes', lines)

test('a grant is bounded by operation and prefix, and its guest is shown as one', async () => {
  const guest = await guestOf(alice, { prefix: 'jobs-', operations: ['push', 'read'] })
  expect(await push(guest)).toBe('ok')
  expect(await alice.queues.open('jobs-a').peek()).toMatchObject([
    { sender: alice.name, guest: guest.id },
  ])
  expect(await push(guest, 'alice/private')).toBe('forbidden')
  expect(await outcome(guest.ringpost.queues.open('jobs-a').pop())).toBe('forbidden')
  await (await notesOf(alice)).append(['For guests'])
  const notes = await notesOf(guest.ringpost)
  expect(await notes.read()).toEqual(['For guests'])
  expect(await outcome(notes.append(['No']))).toBe('forbidden')
})

test("a grant is never wider than its giver's rights at the time", async () => {
  const guest = await guestOf(bob, { prefix: 'alice/jobs-a', operations: ['push', 'pop'] })
  expect(await push(guest)).toBe('ok')
  expect(await outcome(guest.ringpost.queues.open('alice/jobs-a').pop())).toBe('forbidden')
  await ring.admin.names.setSuspended('bob', true)
  expect(await push(guest)).toBe('forbidden')
  await ring.admin.names.setSuspended('bob', false)
  await alice.queues.configure('jobs-a', { pushers: [] })
  expect(await push(guest)).toBe('forbidden')
})

test('a grant ends when it is revoked, and the key is replaced', async () => {
  const guest = await guestOf(alice, { prefix: 'jobs-notes', operations: ['read', 'write'] })
  await (await notesOf(guest.ringpost)).append(['By a guest'])
  const { shares } = await sessionOf(guest.storage)
  const space = await shares.find(shares.nameOf('space', 'jobs-notes'))
  const { index } = await space.currentKey()
  await alice.grants.revoke(guest.id)
  expect(await outcome(notesOf(guest.ringpost).then((it) => it.read()))).toBe('unauthenticated')
  expect((await alice.grants.list()).map(({ id }) => id)).not.toContain(guest.id)
  const own = (await sessionOf(aliceStorage)).shares.at(space.locator)
  expect((await own.currentKey()).index).toBe(index + 1)
  expect(await (await notesOf(alice)).read()).toContain('By a guest')
})

test('a grant ends when it expires, and with the device that gave it', async () => {
  const brief = await guestOf(alice, { prefix: 'jobs-a', operations: ['push'], validFor: 1 })
  await sleep(2)
  await expect(brief.ringpost.queues.open('jobs-a').push(1)).rejects.toThrow(
    'The grant has expired',
  )

  const phone = await linkedTo(alice)
  const guest = await guestOf(phone.ringpost, { prefix: 'jobs-a', operations: ['push'] })
  expect(await push(guest)).toBe('ok')
  await alice.devices.remove(phone.id)
  expect(await push(guest)).toBe('unauthenticated')
  const listed = (await alice.grants.list()).map(({ id }) => id)
  for (const { id } of [brief, guest]) expect(listed).not.toContain(id)
})

test("a guest can't pass as its giver, nor widen or pass on its grant", async () => {
  const guest = await guestOf(alice, { prefix: 'jobs-a', operations: ['push'] })
  const session = await sessionOf(guest.storage)
  const { signer, by } = session.connection.voice
  const { grant } = session.self
  const scope = grantScope(ring.authority, alice.account)
  const asGiver = { account: alice.account, version: grant.by.version }
  const selfSigned = (changes) => signer.signBody(scope, { ...grant, id: newId(), ...changes })
  const claims = [
    { key: by.key, ...asGiver },
    { ...by, ...asGiver },
    { ...by, grant: await selfSigned({ operations: ['pop'] }) },
    { ...by, grant: await selfSigned({ by: { key: by.key, ...asGiver } }) },
    { ...by, grant: await selfSigned({ by }) },
  ]
  const call = (it) =>
    session.connection.transport.call(
      'heads/read',
      { heads: [], allowStale: false },
      { signer, by: it },
    )
  expect(await outcome(call(by))).toBe('ok')
  for (const claim of claims) expect(await outcome(call(claim))).toBe('unauthenticated')

  // Readers do not take its word either.
  const reader = await sessionOf(aliceStorage)
  expect(await outcome(reader.directory.author({ ...by, ...asGiver }))).toBe('bad_signature')
  const login = { label: 'login', authority: ring.authority, address: 'wiki@example.test' }
  for (const author of [by, ...claims]) {
    const proof = await signer.signBody(login, { by: author, time: Date.now(), challenge: 'c' })
    const token = Buffer.from(proof).toString('base64url')
    expect(await outcome(bob.authenticate('wiki', 'c', token))).toBe('unauthenticated')
  }

  const writes = ['log/abc', 'queue/jobs-a', `revoked/${newId()}`].map((label) =>
    session.heads.write({ locator: { owner: alice.account, label }, base: null, content: null }),
  )
  const attribute = { type: 'set-attribute', key: 'a', value: 'b' }
  writes.push(changeEntryAs(session, alice.name, () => attribute, { signer, by }))
  expect(await Promise.all(writes.map(outcome))).toEqual([
    'forbidden',
    'bad_signature',
    'forbidden',
    'forbidden',
  ])
})

test("a guest who may only read stores nothing at its giver's cost", async () => {
  const guest = await guestOf(alice, { prefix: 'jobs-', operations: ['read', 'subscribe'] })
  const { blocks } = await sessionOf(guest.storage)
  const bytes = new Uint8Array(100)
  const holds = [{ holder: alice.account, grant: guest.id, reference: newId() }]
  expect(await outcome(blocks.put([{ handle: hashSync(bytes), bytes, holds }]))).toBe('forbidden')
})

test('outside a space a guest stores only queue values, and only so many', async () => {
  const bytes = new Uint8Array(100)
  const handles = [hashSync(bytes)]
  const put = async (operations, recipient, blocks = [bytes], count = 1) => {
    const guest = await guestOf(alice, { prefix: 'jobs-', operations })
    const { connection } = await sessionOf(guest.storage)
    const hold = () => ({ holder: alice.account, grant: guest.id, recipient, reference: newId() })
    const holdings = Array.from({ length: count }, () => ({ hold: hold(), handles }))
    return outcome(connection.call('blocks/put', { blocks, holdings }))
  }
  expect(await put(['push'], BEARER)).toBe('ok')
  expect(await put(['push'], undefined)).toBe('forbidden')
  expect(await put(['publish', 'write'], BEARER)).toBe('forbidden')
  const tooMany = limits.guestBlockBytes / limits.blockBytes + 1
  expect(await put(['push'], BEARER, [], tooMany)).toBe('quota_exceeded')
})

test("another member can't sign a grant with the same id, to fill or read its usage", async () => {
  const guest = await guestOf(alice, { prefix: 'jobs-a', operations: ['push'] })
  const { grant } = (await sessionOf(guest.storage)).self
  const { connection } = await sessionOf(bobStorage)
  const { signer, by } = connection.voice
  const copy = await signer.signBody(grantScope(ring.authority, bob.account), { ...grant, by })
  await expect(connection.call('usage/read', { grant: copy })).rejects.toThrow("The grant's id")
})

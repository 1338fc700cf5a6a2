/** What the ring holds, and what someone who has left can make of a copy of all of it. */
import { afterAll, expect, test } from 'vitest'
import { Chat } from '#chat'
import { addressOf } from '#shared/head'
import { keysOpenTo, openedWith, storedHeads } from '../support/copied-ring.ts'
import { sessionOf } from '../support/devices.ts'
import { linkedTo } from '../support/linked.ts'
import { outcome } from '../support/outcome.ts'
import { contains, newMarker, startWatchedRing } from '../support/secrecy.ts'

const ring = await startWatchedRing()
afterAll(() => ring.stop())
const [alice, bob, carol] = await Promise.all(['alice', 'bob', 'carol'].map((it) => ring.user(it)))
const owner = new Chat(alice.ringpost)

test('no text, file name or file reaches the ring or the disk in clear', async () => {
  const marker = newMarker()
  await owner.create('marked', { members: ['bob'] })
  for (const [hers, his] of [
    ['marked', 'alice/marked'],
    ['@bob', '@alice'],
  ]) {
    const content = Buffer.from(marker.repeat(2000))
    const [sending, reading] = [owner.open(hers), new Chat(bob.ringpost).open(his)]
    await sending.send({
      text: marker,
      attachments: [{ filename: marker, mimeType: marker, content }],
    })
    await sending.edit(await sending.get(1), `${marker} again`)
    await reading.typing()
    await reading.markRead()
    const [{ text, attachments }] = await reading.history()
    expect(text).toBe(`${marker} again`)
    expect(contains(await bob.ringpost.store.get(attachments[0].reference), marker)).toBe(true)
  }
  expect(await ring.placesWith(marker)).toEqual([])
  expect(await ring.placesWith('chat.marked')).toContain('files')
})

/** Which of the markers a device can read, trying each key that it can get on every stored frame. */
async function readableTo(device, room, markers) {
  const { authority } = ring
  const locator = { owner: alice.ringpost.account, label: `space/chat.${room}` }
  const keys = await keysOpenTo(device.storage, locator, alice.storage)
  const opened = []
  for (const head of await storedHeads(ring, `${locator.label}/`)) {
    const scope = { label: 'record', authority, address: addressOf(authority, head) }
    for (const frame of head.content.open) opened.push(...(await openedWith(keys, scope, frame)))
  }
  return markers.filter((marker) => opened.some((it) => contains(it, marker)))
}

/** The writer is a process that has just used the old key, and is not the one that removes. */
async function expectShutOut(room, leaver, remove, refusal) {
  const [before, after] = [newMarker(), newMarker()]
  const writer = new Chat(await bob.open()).open(`alice/${room}`)
  const theirs = new Chat(leaver.ringpost).open(`alice/${room}`)
  await theirs.send('I am here')
  await writer.send(before)
  await remove()
  await writer.send(after)
  expect(await readableTo(leaver, room, [before, after])).toEqual([before])
  expect(await readableTo(alice, room, [before, after])).toEqual([before, after])
  expect(await outcome(theirs.send('And now?'))).toBe(refusal)

  // Nor does the edge take a write from a client that skips its own checks.
  const [{ owner, label }] = await storedHeads(ring, `space/chat.${room}/`)
  const [{ head }] = await (await sessionOf(alice.storage)).heads.read([{ owner, label }])
  const { heads } = await sessionOf(leaver.storage)
  const write = heads.write({ locator: { owner, label }, base: head, content: head.content })
  expect(await outcome(write)).toBe(refusal)
}

test('a removed member reads nothing later, and cannot write', async () => {
  const room = await owner.create('named', { members: ['bob', 'carol'] })
  await expectShutOut('named', carol, () => room.remove(['carol']), 'forbidden')
})

test('nor one who leaves a nested group, when nobody is there to replace the key', async () => {
  await alice.ringpost.groups.create('inner', { members: ['carol'], friends: ['carol'] })
  await alice.ringpost.groups.create('outer', { members: ['bob', 'inner'] })
  await owner.create('nested', { members: ['outer'] })
  await expectShutOut(
    'nested',
    carol,
    () => carol.ringpost.groups.remove('inner', ['carol']),
    'forbidden',
  )
})

test('nor a removed device', async () => {
  await owner.create('devices', { members: ['bob', 'carol'] })
  const phone = await linkedTo(carol.ringpost)
  const remove = async () => (await carol.open()).devices.remove(phone.id)
  await expectShutOut('devices', phone, remove, 'unauthenticated')
  expect(await new Chat(await carol.open()).open('alice/devices').history()).toHaveLength(3)
})

test('a newcomer whom nobody could hand the key gets it when a member next looks in', async () => {
  await (await owner.create('late', { members: ['outer'] })).send('Before')
  await carol.ringpost.groups.add('inner', ['carol'])
  const theirs = new Chat(await carol.open())
  const summary = (await theirs.list()).find(({ address }) => address.endsWith('/late'))
  expect(summary.problem).toContain('has not been given the key')
  for await (const _ of new Chat(await bob.open()).open('alice/late').watch({ after: 0 })) break
  await expect
    .poll(() => outcome(theirs.open('alice/late').history()), { timeout: 30_000 })
    .toBe('ok')
})

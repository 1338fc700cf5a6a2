import { afterAll, expect, test } from 'vitest'
import { Chat } from '#chat'
import { limits, newId } from '#sdk'
import { ChatRecord } from '../../clients/apps/chat/records.ts'
import { backUp, destroy } from '../support/backup.ts'
import { copyOf } from '../support/devices.ts'
import { linkedTo } from '../support/linked.ts'
import { eventually, gather, LiveNetwork, testSignal } from '../support/live.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
afterAll(() => ring.stop())
const [alice, bob, carol] = await Promise.all(
  ['alice', 'bob', 'carol'].map(async (name) => {
    const user = await ring.user(name)
    return { ...user, chat: new Chat(user.ringpost) }
  }),
)

const texts = (messages) => messages.map(({ text }) => text)
const bytes = (text) => new TextEncoder().encode(text)
const feedOf = ({ ringpost }, room) =>
  ringpost.spaces.open(`alice/chat.${room}`).feed('messages', ChatRecord)

/** Alice's room, as she and Bob see it. */
async function room(name) {
  return [await alice.chat.create(name, { members: ['bob'] }), bob.chat.open(`alice/${name}`)]
}

test('members talk in a room, and a newcomer reads it all with nobody else online', async () => {
  const [hers, his] = await room('general')
  expect(await hers.send('Hello')).toMatchObject({ state: 'done', number: 1 })
  await his.send('Hi')
  expect(await outcome(carol.chat.open('alice/general').history())).toBe('forbidden')
  expect(await outcome(his.add(['carol']))).toBe('forbidden')

  await hers.add(['carol'])
  expect(await new Chat(await carol.open()).open('General').history()).toMatchObject([
    { number: 1, sender: alice.name, text: 'Hello', edited: null },
    { number: 2, sender: bob.name, text: 'Hi' },
  ])
  expect(await his.members()).toEqual([alice.name, bob.name, carol.name])
  expect(await hers.remove(['carol', 'nobody'])).toEqual(['nobody@example.test'])
  expect(await outcome(carol.chat.open('alice/general').send('Still here?'))).toBe('forbidden')
})

test('what cannot be sent is refused, and leaves nothing in the outbox', async () => {
  const [hers] = await room('refusals')
  await carol.chat.create('refusals', { members: ['bob'] })
  await alice.ringpost.groups.create('everyone')
  const attachments = Array(limits.chatAttachments + 1).fill({ filename: 'a', content: bytes('a') })
  const refusals = [
    [() => hers.send(' \n'), 'malformed'],
    [() => hers.send('x'.repeat(limits.chatTextLength + 1)), 'limit_exceeded'],
    [() => hers.send({ attachments }), 'limit_exceeded'],
    [() => alice.chat.open('nowhere').send('Hi'), 'not_found'],
    [() => alice.chat.open('@nobody').send('Hi'), 'unknown_name'],
    [() => alice.chat.open('@everyone').send('Hi'), 'malformed'],
    [() => bob.chat.open('refusals').send('Which one?'), 'malformed'],
    [() => alice.chat.create('refusals'), 'already_exists'],
    [() => alice.chat.create('two words'), 'malformed'],
  ]
  for (const [attempt, code] of refusals) expect(await outcome(attempt())).toBe(code)
  expect([...(await alice.ringpost.outbox.list()), ...(await bob.ringpost.outbox.list())]).toEqual(
    [],
  )
})

test('two people who start at the same moment end up in one conversation', async () => {
  await Promise.all([
    alice.chat.open('@bob').send('From Alice'),
    bob.chat.open('@alice').send('From Bob'),
  ])
  await carol.chat.open('@alice').send('From Carol')
  await alice.chat.open('@carol').send('To Carol')
  await alice.chat.open('@alice').send('To myself')
  const read = async (user, other) => texts(await new Chat(await user.open()).open(other).history())
  expect((await read(alice, '@bob')).sort()).toEqual(['From Alice', 'From Bob'])
  expect(await read(bob, '@alice')).toEqual(await read(alice, '@bob'))
  expect(await read(carol, '@alice')).toEqual(['From Carol', 'To Carol'])
  const direct = (await alice.chat.list()).filter(({ address }) => address.startsWith('@'))
  expect(direct.map(({ address }) => address)).toEqual(
    [alice, carol, bob].map((it) => `@${it.name}`),
  )
})

test('history comes a page at a time, with later edits and deletions applied', async () => {
  const [hers] = await room('long')
  await hers.send('first')
  await hers.send('second')
  const filler = Array.from({ length: 120 }, (_, at) => ({
    type: 'message',
    text: `${at}`,
    attachments: [],
  }))
  await (await feedOf(bob, 'long')).append(filler)
  await hers.edit(await hers.get(1), 'draft')
  await hers.edit(await hers.get(1), 'final')
  await hers.delete(await hers.get(2))
  expect(await outcome(hers.edit(await hers.get(2), 'back'))).toBe('not_found')

  const his = new Chat(await bob.open()).open('alice/long')
  const pages = [await his.history()]
  while (pages[0].length > 0) pages.unshift(await his.history({ before: pages[0][0].number }))
  expect(pages.map(({ length }) => length)).toEqual([0, 22, 50, 50])
  expect(texts(pages.flat())).toEqual(['final', '', ...texts(filler)])
  expect(pages[1].slice(0, 2)).toMatchObject([{ edited: expect.any(Number) }, { deleted: true }])
})

test("an attachment is looked for only in the reader's own ring", async () => {
  const [hers] = await room('elsewhere')
  const { reference } = await bob.ringpost.store.put(bytes('Here'))
  const file = {
    filename: 'a',
    mimeType: 'text/plain',
    reference: { ...reference, home: 'other.test' },
  }
  await (await feedOf(bob, 'elsewhere')).append([
    { type: 'message', text: '', attachments: [file] },
  ])
  expect((await hers.get(1)).attachments).toEqual([{ ...file, reference }])
})

test("nobody can edit or delete another's message, nor release its attachment", async () => {
  const [hers, his] = await room('own')
  const content = new Uint8Array(50_000).fill(3)
  await hers.send({ text: 'Mine', attachments: [{ filename: 'plan.pdf', content }] })
  const message = await his.get(1)
  const [{ reference }] = message.attachments
  expect(await bob.ringpost.store.get(reference)).toEqual(content)
  expect(await outcome(his.edit(message, 'Not so'))).toBe('forbidden')

  const events = gather(hers.watch({ after: 1, signal: testSignal() }), (it) => it.message.text)
  const of = { number: 1, id: message.id }
  const feed = await feedOf(bob, 'own')
  await feed.appendOnce(message.id, { type: 'message', text: 'Same id', attachments: [] }, 0)
  await feed.append([
    { type: 'edit', of, text: 'Not so' },
    { type: 'delete', of },
  ])
  await feed.appendOnce(newId(), { type: 'message', text: 'Last', attachments: [] }, 0)
  await eventually(() => events).toEqual(['Same id', 'Last'])
  expect(await new Chat(await alice.open()).open('own').get(1)).toEqual(message)

  const { store } = bob.ringpost.spaces.open('alice/chat.own')
  await store.release(
    [message.id, store.ownHold(message.id)].map((hold) => ({ references: [reference], hold })),
  )
  const used = async () => (await alice.ringpost.spaces.usage('chat.own')).bytes
  expect(await used()).toBeGreaterThan(content.length)
  await hers.delete(message)
  expect(await used()).toBeLessThan(content.length)
})

test("unread counts leave out one's own and deleted messages, and are shared by devices", async () => {
  const [hers, his] = await room('unread')
  for (const text of ['one', 'two', 'three']) await hers.send(text)
  await his.send('mine')
  await hers.delete(await hers.get(2))
  const phone = new Chat((await linkedTo(bob.ringpost)).ringpost)
  const summary = async (options) =>
    (await phone.list(options)).find((it) => it.address.endsWith('/unread'))
  expect(await summary()).toMatchObject({ unread: 2, last: { text: 'mine' } })
  await his.markRead(1)
  expect(await phone.open('alice/unread').unread()).toBe(1)
  await phone.open('alice/unread').markRead()
  await his.markRead(2)
  expect([await his.unread(), await his.lastRead()]).toEqual([0, 5])

  await his.hide()
  expect(await summary()).toBeUndefined()
  expect(await summary({ hidden: true })).toMatchObject({ hidden: true })
})

test('a watcher sees messages, edits of old ones, typing and presence', async () => {
  const [hers] = await room('live')
  await hers.send('old')
  const his = new Chat(await bob.open()).open('alice/live')
  const signal = testSignal()
  const events = gather(
    his.watch({ after: 1, signal }),
    ({ type, message }) => `${type} ${message.text}`,
  )
  const typing = gather(his.watchTyping({ signal }))
  const presence = gather(his.watchPresence({ signal }))
  await eventually(() => typing).toEqual([[]])
  await hers.typing()
  await eventually(() => typing).toEqual([[], [alice.name]])
  await hers.send('new')
  await hers.edit(await hers.get(1), 'older')
  await hers.delete(await hers.get(2))
  await eventually(() => events).toEqual(['message new', 'edit older', 'delete '])
  await eventually(() => typing).toEqual([[], [alice.name], []])

  const leaving = new AbortController()
  const announced = alice.ringpost.presence.announce(leaving)
  await eventually(() => presence).toEqual([{ name: alice.name, status: 'online' }])
  leaving.abort()
  await announced

  await hers.remove(['bob'])
  await hers.send('after')
  await eventually(() => events.slice(3)).toMatchObject([{ code: 'forbidden' }])
})

test('the list follows new conversations, new messages and reading elsewhere', async () => {
  const lists = gather(new Chat(await carol.open()).watch({ signal: testSignal() }))
  const fromBob = () => lists.at(-1).find(({ address }) => address === `@${bob.name}`)
  await eventually(() => lists).toHaveLength(1)
  await bob.chat.open('@carol').send('New')
  await eventually(fromBob).toMatchObject({ unread: 1 })
  await bob.chat.open('@carol').send('Newer')
  await eventually(fromBob).toMatchObject({ unread: 2, last: { text: 'Newer' } })
  await carol.chat.open('@bob').markRead()
  await eventually(fromBob).toMatchObject({ unread: 0 })
})

test('sends wait out an outage, and then arrive once and in order', async () => {
  const [hers] = await room('outage')
  const network = new LiveNetwork()
  const open = (more) => bob.open({ ...network.options, retries: 0, ...more })
  const his = new Chat(await open()).open('alice/outage')
  network.down = true
  const attachments = [{ filename: 'a.txt', content: bytes('staged') }]
  expect(await his.send({ text: 'one', attachments })).toMatchObject({
    state: 'waiting',
    number: null,
  })
  await his.send('two')
  network.down = false

  // The ring takes the first, but its answer is lost. Then two copies of the device try again.
  network.lie('heads/write', () => Promise.reject(new Error('The answer was lost')))
  expect(await his.send('three')).toMatchObject({ state: 'waiting' })
  network.stopLying()
  await hers.send('between')
  const copies = [await open(), await open({ storage: await copyOf(bob.storage) })]
  await Promise.all(copies.map((it) => new Chat(it) && it.outbox.flush()))

  const messages = await hers.history()
  expect(texts(messages)).toEqual(['one', 'between', 'two', 'three'])
  expect(await alice.ringpost.store.get(messages[0].attachments[0].reference)).toEqual(
    bytes('staged'),
  )
  expect(await bob.ringpost.outbox.list()).toEqual([])
})

test('a name that passes to someone new inherits no messages, and senders are stopped', async () => {
  await ring.user('dave')
  await alice.chat.open('@dave').send('For the first Dave')
  await ring.admin.names.delete('dave')
  const successor = new Chat((await ring.user('dave')).ringpost)
  const chat = new Chat(await alice.open())
  expect(await outcome(chat.open('@dave').send('For whom?'))).toBe('identity_changed')
  expect(await successor.open('@alice').history()).toEqual([])
  const { address } = (await chat.list()).find(({ last }) => last?.text === 'For the first Dave')
  expect(texts(await chat.open(address).history())).toEqual(['For the first Dave'])
})

test('a space whose name is no address is left out of the list', async () => {
  for (const name of ['chat.', 'chat._x', 'chat.-', 'chat.odd'])
    await carol.ringpost.spaces.create(name, { writers: ['bob'] })
  const addresses = (await bob.chat.list()).map(({ address }) => address)
  expect(addresses).toContain(`${carol.name}/odd`)
  expect(addresses.map((it) => bob.chat.open(it).address)).toEqual(addresses)
})

test('conversations outlive their owner, and the reissue of her name', async () => {
  const erin = await ring.user('erin')
  const hers = new Chat(erin.ringpost)
  const attachments = [{ filename: 'a', content: bytes('Minutes') }]
  await (await hers.create('legacy', { members: ['bob', 'carol'] })).send({
    text: 'Room',
    attachments,
  })
  await hers.open('@bob').send('Direct')
  await hers.open('@carol').history()
  await ring.admin.names.delete('erin')
  const readBy = async (user, owner) => {
    const chat = new Chat(await user.open())
    const left = (await chat.list()).filter(({ address }) => address.includes('erin@'))
    for (const { address } of left) expect(address.split('/')[0]).toBe(owner)
    const histories = await Promise.all(left.map(({ address }) => chat.open(address).history()))
    return texts(histories.flat()).sort()
  }
  expect(await readBy(bob, erin.name)).toEqual(['Direct', 'Room'])
  const room = new Chat(await carol.open()).open('legacy')
  await room.send('Still here')
  const [{ reference }] = (await room.get(1)).attachments
  expect(await carol.ringpost.store.get(reference)).toEqual(bytes('Minutes'))

  const successor = new Chat((await ring.user('erin')).ringpost)
  expect(await readBy(bob, erin.ringpost.account)).toEqual(['Direct', 'Room', 'Still here'])
  expect(await readBy(carol, erin.ringpost.account)).toEqual(['Room', 'Still here'])
  expect(await successor.list()).toEqual([])
  expect(await outcome(successor.open('erin#1/legacy').history())).toBe('forbidden')
})

test('after a restore, a number that is given out again shows its new message, as unread', async () => {
  const [hers, his] = await room('restored')
  await hers.send('kept')
  const backup = await backUp(ring)
  await hers.send('lost')
  await his.markRead()
  expect(texts(await his.history())).toEqual(['kept', 'lost'])

  await destroy(ring, 3)
  await ring.admin.backups.restore([backup])
  for (const { ringpost } of [alice, bob]) await ringpost.rollback.accept()
  await hers.send('new')
  expect(texts(await his.history())).toEqual(['kept', 'new'])
  expect(await his.unread()).toBe(2)
})

/** Stores some of every kind of data, as people and programs would. */
import { randomBytes } from 'node:crypto'
import { generateKey } from 'openpgp'
import * as Y from 'yjs'
import { Calendars } from '#calendar'
import { Chat } from '#chat'
import { Mail } from '#mail'
import { News } from '#news'
import { acceptGrant, join } from '#sdk'
import { toUtf8 } from '#shared/bytes'
import { DAY } from '#shared/limits'
import { YjsProvider } from '#yjs'
import { lines } from '../../support/lines.ts'
import { linkedTo } from '../../support/linked.ts'
import { note } from '../../support/mail.ts'

const AGES = 1000 * 365 * DAY

/** `open` gives a client for a home, and `peer` is another organisation's ring. Returns the codes. */
export async function fill({ open, home, url, peer }) {
  const admin = await open('admin')
  const { recoveryPhrase } = await join(await admin.invite('alice'), { storage: home('alice') })
  await join(await admin.invite('bob'), { storage: home('bob') })
  const [alice, bob] = [await open('alice'), await open('bob')]

  await fillDirectory(admin, alice)
  await fillMail(alice, bob)
  await fillFromPeer(admin, alice, url, peer)
  await fillQueues(alice)
  // From here on the account has a second user key, and its shares a second key each.
  await alice.devices.remove((await linkedTo(alice)).id)
  await fillLog(alice)
  await fillChannels(alice)
  await fillSpaces(alice, bob)

  const terms = { prefix: 'orders', operations: ['push'], validFor: AGES }
  await acceptGrant((await alice.grants.issue({ ...terms, title: 'Shop' })).code, {
    storage: home('guest'),
  })
  await alice.grants.revoke((await alice.grants.issue({ ...terms, title: 'Old shop' })).id)
  const invite = await admin.invite('carol', { validFor: AGES })
  await leaveUnfinished(bob, await open('bob', { offline: true }))
  return { recoveryPhrase, invite }
}

async function fillDirectory(admin, alice) {
  await alice.groups.create('editors', { members: ['bob', 'admin'], friends: ['bob'] })
  await alice.groups.remove('editors', ['admin'])
  await alice.groups.create('staff', { members: ['alice', 'editors'] })
  await admin.names.createAlias('postmaster', 'alice')
  await admin.names.setQuota('bob', { bytes: 1e9 })
  await alice.names.setAttribute('alice', 'office', 'Room 4')
  await alice.contacts.block('spam@elsewhere.test')
}

async function fillMail(alice, bob) {
  const [hers, his] = [new Mail(alice), new Mail(bob)]
  // The larger is stored apart, under a convergent key.
  const attachments = [17_000, 100].map((size) => ({
    filename: `${size}.bin`,
    content: new Uint8Array(randomBytes(size)),
  }))
  await his.send({ to: ['alice'], subject: 'Plans für 東京', text: 'Two files.', attachments })
  await his.send({ to: ['staff'], bcc: ['postmaster'], subject: 'To a group', text: 'Hello, all' })
  for (const subject of ['To be moved', 'To be deleted'])
    await his.sendRaw(['alice'], note(subject))
  await hers.takeIn()
  await his.takeIn()

  const folder = await hers.folders.create('Work')
  await hers.folders.rename('Work', 'Projects/Größe')
  await folder.add(
    Buffer.from('Subject: Imported\nX-Latin: caf\xe9\n\nBare line feeds\n', 'latin1'),
  )
  await hers.inbox.setFlags([1], 'add', ['\\Seen', '\\Flagged', 'urgent'])
  await hers.inbox.copy([1], folder)
  await hers.inbox.move([3], folder)
  await hers.inbox.delete([4])
  const userIDs = { email: 'far@elsewhere.test' }
  const { publicKey } = await generateKey({ userIDs, date: new Date(Date.now() - DAY) })
  await hers.pgp.import(toUtf8(publicKey))
}

async function fillFromPeer(admin, alice, url, peer) {
  await admin.peers.add('peer.test', { url: peer.url })
  await peer.admin.peers.add('example.test', { url })
  const { ringpost } = await peer.user('pat')
  await new Mail(ringpost).sendRaw([alice.name], note('From a peer'))
  await new Mail(alice).takeIn()
}

async function fillQueues(alice) {
  const queue = await alice.queues.create('orders', { poppers: ['editors'], maxAttempts: 1 })
  for (const value of ['poison', 'done']) await queue.push(value)
  await (await queue.pop())[0].release()
  await (await queue.pop())[0].ack()
  await Promise.all([{ item: 7 }, { item: 8 }].map((it) => queue.push(it)))
  await queue.push('delayed', { delay: 300 * DAY })
  await alice.topics.create('alerts', { subscribers: ['staff'] })
}

/** Long enough to have clusters and a snapshot. */
async function fillLog(alice) {
  const log = alice.log('diary', lines)
  for (let day = 1; day <= 70; day++) await log.append([`Day ${day}`])
}

async function fillChannels(alice) {
  const { document } = await alice.channels.create('scores', { writers: ['bob'] })
  await document.set('', { round: 1, notes: 'Long enough for a page of its own. '.repeat(70) })
  await document.set('/players', ['ann', 'ben'])

  const space = await alice.spaces.create('sketch', { writers: ['bob'] })
  const provider = new YjsProvider(space.channel('board'), new Y.Doc())
  await provider.synced
  provider.doc.getText('title').insert(0, 'A sketch')
  await provider.flush()
  await provider.destroy()
}

async function fillSpaces(alice, bob) {
  const room = await new Chat(alice).create('general', { members: ['bob', 'admin'] })
  const attachments = [{ filename: 'menu.txt', content: toUtf8('Soup') }]
  for (const draft of [{ text: 'Lunch?', attachments }, 'Oops']) await room.send(draft)
  const [lunch, oops] = await room.history()
  await room.edit(lunch, 'Lunch at noon?')
  await room.delete(oops)
  await room.remove(['admin'])
  await room.markRead()
  await new Chat(bob).open('alice/general').send('Yes')
  await new Chat(bob).open('@alice').send('Between us')

  const group = await new News(alice).create('notes', { posters: ['bob'] })
  const first = await group.post({ subject: 'Minutes', text: 'We met.' })
  await (await new News(bob).open('alice/notes')).post({ replyTo: first, text: 'We did.' })
  await group.markRead([first])

  const calendar = await new Calendars(alice).create('team', { title: 'Team', writers: ['bob'] })
  const when = { start: '2026-03-23T09:00', zone: 'UTC', repeat: 'FREQ=WEEKLY;COUNT=3' }
  const uid = await calendar.add({ summary: 'Review', ...when })
  await calendar.update(uid, { summary: 'Long review' }, { occurrence: '2026-03-30' })
}

async function leaveUnfinished(bob, offline) {
  await bob.queues.create('own')
  await new Mail(bob).sendRaw(['alice'], note('Not yet taken'))
  const attachments = [{ filename: 'late.txt', content: toUtf8('Staged on the device') }]
  await new Mail(offline).send({ to: ['alice'], subject: 'From the outbox', text: '', attachments })
  await new Chat(offline).open('alice/general').send('Written offline')
  await offline.channels.open('alice/scores').document.set('/round', 2)
  await offline.queues.open('bob/own').push('Pushed offline')
}

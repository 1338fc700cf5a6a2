import { afterAll, expect, test } from 'vitest'
import { readContent } from '#mail'
import { News, threadsOf } from '#news'
import { newId } from '#sdk'
import { postLog } from '../../clients/apps/news/post-log.ts'
import { bridgeOn } from '../support/bridge.ts'
import { deleteCache } from '../support/devices.ts'
import { fetched, literal } from '../support/imap-client.ts'
import { exchange, note } from '../support/imap-harness.ts'
import { Network } from '../support/network.ts'
import { outcome } from '../support/outcome.ts'
import { contains, newMarker, startWatchedRing } from '../support/secrecy.ts'

const ring = await startWatchedRing()
afterAll(() => ring.stop())
const [alice, bob, carol, dave] = await Promise.all(
  ['alice', 'bob', 'carol', 'dave'].map(async (name) => {
    const user = await ring.user(name)
    return { ...user, news: new News(user.ringpost) }
  }),
)

/** Alice owns it, Bob posts and Carol reads. Gives the group as each of them sees it. */
async function newGroup(name) {
  await alice.news.create(name, { posters: ['bob'], readers: ['carol'] })
  return Promise.all([alice, bob, carol].map(({ news }) => news.open(`alice/${name}`)))
}

const afresh = async (user, name) => new News(await user.open()).open(`alice/${name}`)
const rawLog = (user, name) => user.ringpost.spaces.open(`alice/news.${name}`).log('posts', postLog)
const subjects = (posts) => posts.map(({ subject }) => subject)
const outline = (posts) =>
  threadsOf(posts).map((it) => it.posts.map(({ number, depth }) => '>'.repeat(depth) + number))

test('members post in threads, and each keeps their own read state on every device', async () => {
  const [owner, poster, reader] = await newGroup('general')
  await owner.post({ subject: 'Lunch', text: 'Who is in?' })
  await poster.post({ subject: 'Parking', text: 'Full' })
  await poster.post({ replyTo: 1, text: 'Me, Zoë too' })
  await owner.list()
  await owner.post({ replyTo: 1, text: 'At noon' })
  await owner.post({ replyTo: 3, text: 'Good' })

  expect(outline(await reader.list())).toEqual([['2'], ['1', '>3', '>>5', '>4']])
  expect(reader.get(5)).toMatchObject({ subject: 'Re: Lunch', signer: 'alice@example.test' })
  const raw = await reader.read(3)
  expect([(await readContent(raw)).text.trim(), raw.length]).toEqual([
    'Me, Zoë too',
    reader.get(3).size,
  ])

  await reader.markRead([1, 2, 3, 99])
  await reader.markRead([2], false)
  await deleteCache(carol.storage)
  const unread = (posts) => posts.filter((it) => it.unread).map(({ number }) => number)
  expect(unread((await afresh(carol, 'general')).posts)).toEqual([2, 4, 5])
  expect(unread(await poster.list())).toEqual([1, 4, 5])
  expect(await carol.news.list()).toEqual(['alice@example.test/general'])
  expect(await dave.news.list()).toEqual([])
})

test('posts that race get numbers on which everyone agrees', async () => {
  const [owner, poster, reader] = await newGroup('race')
  const numbers = await Promise.all(
    [owner, poster, owner, poster].map((it, n) => it.post({ subject: `${n}`, text: '' })),
  )
  await reader.list()
  expect(numbers.map((it) => reader.get(it).subject)).toEqual(['0', '1', '2', '3'])
})

test("only posters post, and nobody cancels or signs another's post", async () => {
  const [owner, poster, reader] = await newGroup('rules')
  await owner.post({ subject: 'Mine', text: '' })
  await poster.postRaw([Buffer.from(`From: alice@example.test\r\nBcc: x@y\r\n${note('Fake')}`)])
  await poster.post({ replyTo: 1, text: '' })
  expect(await outcome(reader.post({ subject: 'No', text: '' }))).toBe('forbidden')
  expect(await outcome(dave.news.open('alice/rules'))).toBe('forbidden')
  expect([await outcome(poster.cancel(1)), await outcome(owner.cancel(2))]).toEqual([
    'forbidden',
    'forbidden',
  ])
  await (await rawLog(bob, 'rules')).append([{ type: 'cancel', number: 1 }])

  expect(subjects(await reader.list())).toEqual(['Mine', 'Fake', 'Re: Mine'])
  expect(reader.get(2).sender).toEqual({ name: '', address: 'bob@example.test' })
  expect(Buffer.from(await reader.read(2)).toString()).not.toContain('Bcc')
  // With a post's hold, any poster could have its data collected.
  const holds = ring.network
    .requestsTo('blocks/put')
    .flatMap((it) => JSON.stringify(it).match(/(?<="reference":")\w+/g) ?? [])
  const shared = JSON.stringify([...(await (await rawLog(bob, 'rules')).read()).entries])
  expect(holds.length).toBeGreaterThan(2)
  expect(holds.filter((hold) => shared.includes(hold))).toEqual([])

  const releases = () => ring.network.requestsTo('blocks/release').length
  const before = releases()
  await (await afresh(alice, 'rules')).cancel(1)
  expect(releases()).toBe(before + 1)
  expect(await reader.list()).toMatchObject([{ number: 2 }, { number: 3, thread: 1 }])
  await expect(reader.read(1)).rejects.toThrow('was cancelled')
})

test('a removed member is refused, a newcomer reads it all, and a new group starts empty', async () => {
  const [owner] = await newGroup('change')
  await owner.post({ subject: 'Before', text: '' })
  await alice.news.configure('change', { posters: ['dave'] })
  await owner.post({ subject: 'After', text: '' })
  expect(await outcome(afresh(bob, 'change'))).toBe('forbidden')
  expect(subjects((await afresh(dave, 'change')).posts)).toEqual(['Before', 'After'])

  await alice.news.delete('change')
  const again = await alice.news.create('change')
  expect([again.posts, again.id === owner.id]).toEqual([[], false])
})

test('bad input is refused by name, and nothing is posted', async () => {
  const group = await alice.news.create('input')
  for (const name of ['', 'a b', 'a/b/c', 'x'.repeat(60)])
    await expect(alice.news.create(name)).rejects.toThrow("not a news group's name")
  await expect(group.post({ text: 'Hi' })).rejects.toThrow('needs a subject')
  await expect(group.post({ replyTo: 7, text: 'Hi' })).rejects.toThrow('no post 7')
  await expect(group.postRaw([Buffer.from(note('Good')), Buffer.from('')])).rejects.toThrow('empty')
  expect(await group.list()).toEqual([])
})

test('nothing of a subject, text, file or flag leaves the client in clear', async () => {
  const [owner, , reader] = await newGroup('secret')
  const marker = newMarker()
  const attachments = [{ filename: `${marker}.txt`, content: Buffer.from(marker.repeat(2000)) }]
  await owner.post({ subject: marker, text: marker, attachments })
  await reader.list()
  await reader.setFlags([1], 'add', [marker])
  expect(contains(await reader.read(1), marker)).toBe(true)
  expect(await ring.placesWith(marker)).toEqual([])
})

test('a group is a shared IMAP folder, with live posts and flags for each user', async () => {
  const [owner] = await newGroup('imap')
  const folder = '#news/alice/imap'
  const [writing, reading] = await Promise.all([bridgeOn(bob.storage), bridgeOn(carol.storage)])
  const [poster, reader] = [await writing.imap(folder), await reading.imap(folder)]
  await exchange(reader, 'NAMESPACE', '* NAMESPACE (("" "/")) NIL (("#news/" "/"))', 'OK …')
  expect(await reader.ok('LIST "" #news/*')).toContainEqual(expect.stringContaining(folder))
  await reader.ok(`SUBSCRIBE ${folder}`)

  reader.write('i IDLE\r\n')
  await reader.next()
  const message = (word) => `From: ${writing.user}\r\nRingpost-${word}: boss\r\n${note('Hi')}`
  const { result } = await poster.send(`APPEND ${folder} (\\Flagged) ${literal(message('Signer'))}`)
  expect(result).toMatch(/^OK \[APPENDUID \d+ 1\]/)
  expect([await reader.next(), await reader.next()]).toEqual(['* 1 EXISTS', '* 1 RECENT'])
  await owner.post({ subject: 'Oops', text: '' })
  expect([await reader.next(), await reader.next()]).toEqual(['* 2 EXISTS', '* 2 RECENT'])
  await owner.cancel(2)
  expect(await reader.next()).toBe('* 2 EXPUNGE')
  reader.write('DONE\r\n')
  await reader.next()

  const served = `Ringpost-Signer: ${writing.user}\r\n${message('Claims')}`
  expect(fetched(await reader.ok('FETCH 1 (RFC822.SIZE BODY[])'))).toMatchObject([
    { 'BODY[]': served, 'RFC822.SIZE': String(served.length) },
  ])
  const stale = await reader.send('STORE 1 (UNCHANGEDSINCE 1) +FLAGS Late')
  expect(stale.result).toMatch(/MODIFIED 1/)
  await reader.ok('COPY 1 Archive')
  expect(await reading.bodies('Archive')).toEqual([served])

  const status = async (bridge) =>
    (await bridge.imap()).ok(`STATUS ${folder} (UIDVALIDITY UIDNEXT)`)
  await deleteCache(carol.storage)
  const restarted = await bridgeOn(carol.storage)
  expect(await status(restarted)).toEqual(await status(writing))
  expect(await restarted.fetchAll(folder, 'FLAGS')).toMatchObject([{ UID: '1', FLAGS: ['\\Seen'] }])
  expect((await owner.list())[0].flags).toEqual([])
  expect((await afresh(bob, 'imap')).get(1).flags).toEqual(['\\Seen', '\\Flagged'])

  await exchange(reader, `APPEND ${folder} ${literal(note('No'))}`, 'NO [NOPERM] …')
  await poster.ok('NOOP')
  for (const command of [
    `APPEND ${folder} ${literal(`From: alice@example.test\r\n${note('Fake')}`)}`,
    'STORE 1 +FLAGS \\Deleted',
    'MOVE 1 Trash',
    `DELETE ${folder}`,
    'CREATE #news/mine',
  ])
    await exchange(poster, command, 'NO [NOPERM] …')
  await poster.ok(`APPEND Drafts ${literal(note('Drafted'))}`)
  await (await writing.imap('Drafts')).ok(`MOVE 1 ${folder}`)
  expect(subjects(await owner.list())).toEqual(['Hi', 'Drafted'])
  expect(await writing.bodies('Drafts')).toEqual([])
})

test('a post whose data is missing holds up no other in a mail program', async () => {
  const [owner] = await newGroup('broken')
  await owner.postRaw([Buffer.from(note('One'))])
  const log = await rawLog(bob, 'broken')
  const { article } = (await log.read()).entries.get(1)
  const chunks = [{ ...article.content.chunks[0], handle: newId() + newId() }]
  const contents = [{ chunks }, { home: 'elsewhere.test' }].map((it) => ({
    ...article.content,
    ...it,
  }))
  await log.append(contents.map((content) => ({ type: 'post', article: { ...article, content } })))
  await owner.postRaw([Buffer.from(note('Four'))])
  const broken = expect.stringContaining('by bob@example.test cannot be read')
  expect(await (await bridgeOn(carol.storage)).bodies('#news/alice/broken')).toEqual([
    expect.stringContaining('One'),
    broken,
    broken,
    expect.stringContaining('Four'),
  ])
})

test('a bridge that starts in an outage serves the posts that the device has read', async () => {
  const [owner, , reader] = await newGroup('offline')
  await owner.post({ subject: 'Seen', text: 'Cached' })
  await reader.list()
  await reader.read(1)
  const network = Object.assign(new Network(), { down: true })
  const { bodies } = await bridgeOn(carol.storage, { network })
  expect(await bodies('#news/alice/offline')).toEqual([expect.stringContaining('Cached')])
})

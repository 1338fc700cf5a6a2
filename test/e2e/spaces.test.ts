/** One group as the access list of a queue, a topic and a log. */
import { afterAll, expect, test } from 'vitest'
import { loadRoster } from '../../clients/sdk/shares/roster.ts'
import { ShareLog } from '../../clients/sdk/shares/share-log.ts'
import { sessionOf } from '../support/devices.ts'
import { lines } from '../support/lines.ts'
import { linkedTo } from '../support/linked.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
afterAll(() => ring.stop())
const [alice, bob, carol, dave] = await Promise.all(
  ['alice', 'bob', 'carol', 'dave'].map((it) => ring.user(it)),
)
const owner = alice.ringpost
await bob.ringpost.groups.create('inner', { members: ['bob', 'carol'] })
await owner.groups.create('team', { members: ['inner'] })
await owner.queues.create('work', { pushers: ['team'], poppers: ['team'] })
await owner.topics.create('work', { publishers: ['team'], subscribers: ['team'] })
await owner.spaces.create('work', { writers: ['team'] })

const logOf = (ringpost) => ringpost.spaces.open('alice/work').log('notes', lines)
const writes = [
  (ringpost, value) => ringpost.queues.open('alice/work').push(value),
  (ringpost, value) => ringpost.topics.open('alice/work').publish(value),
  async (ringpost, value) => (await logOf(ringpost)).append([value]),
]

/** From a new process, which looks at the members afresh. */
async function writeAll(user, value) {
  const ringpost = await user.open()
  const outcomes = []
  for (const write of writes) outcomes.push(await outcome(write(ringpost, value)))
  return outcomes
}

/** For each of the three, which key is the newest, and to whose keys it is sealed. */
async function newestKeys() {
  const session = await sessionOf(alice.storage)
  const describe = async (kind) => {
    const log = new ShareLog(session, { owner: owner.account, label: `${kind}/work` })
    await log.read()
    const holders = await loadRoster(
      session,
      log.keys.at(-1).flatMap(({ roster }) => roster),
    )
    const names = holders.map(({ account, userKey }) => `${account.split('@')[0]}/${userKey}`)
    return `${log.keys.length - 1}: ${names.sort().join(' ')}`
  }
  return [...new Set(await Promise.all(['queue', 'topic', 'space'].map(describe)))]
}

test('members of a nested group use all three, and nobody else does', async () => {
  const events = await bob.ringpost.topics.open('alice/work').subscribe()
  expect(await writeAll(carol, 'first')).toEqual(['ok', 'ok', 'ok'])
  expect((await events[Symbol.asyncIterator]().next()).value).toMatchObject({
    value: 'first',
    sender: carol.name,
  })
  events.close()
  expect(await writeAll(dave, 'no')).toEqual(['forbidden', 'forbidden', 'forbidden'])
  expect(await newestKeys()).toEqual(['0: alice/0 bob/0 carol/0'])
})

test('the next writer replaces the key when someone has left the nested group', async () => {
  await (await bob.open()).groups.remove('inner', ['carol'])
  expect(await writeAll(alice, 'second')).toEqual(['ok', 'ok', 'ok'])
  expect(await newestKeys()).toEqual(['1: alice/0 bob/0'])
  expect(await writeAll(carol, 'no')).toEqual(['forbidden', 'forbidden', 'forbidden'])
})

test('and when a member has lost a device', async () => {
  const { id } = await linkedTo(bob.ringpost)
  await (await bob.open()).devices.remove(id)
  expect(await writeAll(alice, 'third')).toEqual(['ok', 'ok', 'ok'])
  expect(await newestKeys()).toEqual(['2: alice/0 bob/1'])
})

test('a newcomer reads the history, with what a former member wrote', async () => {
  await owner.groups.add('team', ['dave'])
  expect(await newestKeys()).toEqual(['2: alice/0 bob/1 dave/0'])
  const history = ['first', 'second', 'third']
  expect(await (await logOf(dave.ringpost)).read()).toEqual(history)
  const entries = await dave.ringpost.queues.open('alice/work').pop({ count: 10 })
  expect(entries.map(({ value }) => value)).toEqual(history)
})

test('an account finds the spaces that name it, directly or through nested groups', async () => {
  await bob.ringpost.spaces.create('news.direct', { readers: ['carol'] })
  await bob.ringpost.spaces.create('news.gone', { readers: ['carol'] })
  await bob.ringpost.spaces.delete('news.gone')
  const found = (user, prefix) => user.ringpost.spaces.shared(prefix)
  expect(await found(bob)).toEqual([`${alice.name}/work`, `${bob.name}/news.direct`])
  expect(await found(bob, 'News.')).toEqual([`${bob.name}/news.direct`])
  expect(await found(carol)).toEqual([`${bob.name}/news.direct`])
  expect(await found(dave)).toEqual([`${alice.name}/work`])
})

test('whoever is named or dropped hears of it without waiting for the next look', async () => {
  const { spaces } = dave.ringpost
  const lists = spaces.watchShared('told', { signal: AbortSignal.timeout(45_000) })
  const after = (change) => change.then(async () => (await lists.next()).value)
  const told = [`${alice.name}/told`]
  await owner.spaces.create('told')
  expect((await lists.next()).value).toEqual([])
  expect(await after(owner.spaces.configure('told', { readers: ['dave'] }))).toEqual(told)
  expect(await spaces.canWrite('alice/told')).toBe(false)
  expect(await after(owner.spaces.remove('told', ['dave']))).toEqual([])
  expect(await after(owner.spaces.add('told', ['dave']))).toEqual(told)
  expect(await spaces.canWrite('alice/told')).toBe(true)
  expect(await after(owner.spaces.delete('told'))).toEqual([])
  await lists.return()
})

test('whoever adds to a nested group hands over keys that they have never used', async () => {
  await owner.spaces.create('unused', { writers: ['team'] })
  await (await owner.spaces.open('unused').log('notes', lines)).append(['before'])
  await (await bob.open()).groups.add('inner', ['carol'])
  const space = (await carol.open()).spaces.open('alice/unused')
  expect(await (await space.log('notes', lines)).read()).toEqual(['before'])
})

test('writers store and release what the space holds, and readers cannot', async () => {
  await owner.spaces.create('files', { writers: ['bob'], readers: ['dave'] })
  const storeOf = ({ ringpost }) => ringpost.spaces.open('alice/files').store
  const data = new Uint8Array(40_000).fill(7)
  const [first, second] = [await storeOf(bob).put(data), await storeOf(bob).put(data)]
  expect(first.reference.chunks).not.toEqual(second.reference.chunks)
  expect(await dave.ringpost.store.get(first.reference)).toEqual(data)
  expect((await owner.spaces.usage('files')).bytes).toBeGreaterThan(2 * data.length)

  const holdings = [first, second].map(({ reference, hold }) => ({ references: [reference], hold }))
  expect(await outcome(storeOf(dave).put(data))).toBe('forbidden')
  expect(await outcome(storeOf(dave).release(holdings))).toBe('forbidden')
  await storeOf(alice).release(holdings)
  expect((await owner.spaces.usage('files')).bytes).toBe(0)
})

test('however many writers have come and gone, the next can be removed', async () => {
  const space = await owner.spaces.create('busy', { writers: ['bob'] })
  await (await bob.ringpost.spaces.open('alice/busy').log('notes', lines)).append(['by Bob'])
  const { shares } = await sessionOf(alice.storage)
  const share = await shares.find(shares.nameOf('space', 'busy'))
  const replaceTemps = (round) => {
    const temps = Array.from({ length: 100 }, (_, at) => `${round}-${at}@${'x'.repeat(60)}.test#1`)
    return share.update((terms) => ({ ...terms, writers: [bob.ringpost.account, ...temps] }))
  }
  for (const round of [1, 2, 3, 4]) await replaceTemps(round)
  await expect(replaceTemps(5)).rejects.toThrow('accessListsBytes')

  await owner.spaces.configure('busy', { writers: [] })
  expect(await space.members()).toEqual([alice.name])
  expect(await (await space.log('notes', lines)).read()).toEqual(['by Bob'])
})

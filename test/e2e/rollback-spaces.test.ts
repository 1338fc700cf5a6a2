/** What a restore to an older state does to what several people share. */
import { afterAll, describe, expect, test } from 'vitest'
import { Calendars } from '#calendar'
import { readContent } from '#mail'
import { News } from '#news'
import { Ringpost } from '#sdk'
import { shareScope } from '#shared/share'
import { IndexOfPosts } from '../../clients/bridge/news/index-of-posts.ts'
import { ShareLog } from '../../clients/sdk/shares/share-log.ts'
import { backUp, destroy } from '../support/backup.ts'
import { meeting } from '../support/calendar.ts'
import { copyOf, sessionOf } from '../support/devices.ts'
import { list } from '../support/faulty-traffic.ts'
import { linkedTo } from '../support/linked.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing({ variables: { RING_NODES: '3' } })
afterAll(() => ring.stop())
const [alice, bob, carol] = await Promise.all(['alice', 'bob', 'carol'].map((it) => ring.user(it)))
const open = (storage) => Ringpost.open({ storage, retries: 0 })
const diaryIn = (ringpost, name) => ringpost.spaces.open(`alice/${name}`).log('diary', list)
const groupOf = (ringpost) => new News(ringpost).open('alice/general')
const calendarOf = (ringpost) => new Calendars(ringpost).open('alice/team')
const locatorOf = (name) => ({ owner: alice.ringpost.account, label: `space/${name}` })
const { spaces } = alice.ringpost

async function logOf({ storage }, name) {
  const log = new ShareLog(await sessionOf(storage), locatorOf(name))
  await log.read()
  return log
}
const policyRecordOf = async (user, name) => (await logOf(user, name)).base.content.policy

for (const name of ['office', 'deleted', 'overruled', 'demoted'])
  await spaces.create(name, { writers: ['bob', 'carol'] })
const withCarol = await policyRecordOf(alice, 'office')
const sold = await linkedTo(alice.ringpost)
const group = await new News(alice.ringpost).create('general', { posters: ['bob'] })
for (const subject of ['old', 'regretted']) await group.post({ subject, text: subject })
const calendar = await new Calendars(alice.ringpost).create('team', { writers: ['bob'] })
for (const uid of ['kept', 'edited']) await calendar.putItem(`${uid}.ics`, meeting(uid))
const savedToken = (await calendar.read()).token
const unaware = await copyOf(alice.storage)
const backup = await backUp(ring)

await alice.ringpost.devices.remove(sold.id)
for (const name of ['office', 'overruled']) await spaces.remove(name, ['carol'])
await bob.ringpost.spaces.settings('alice/office')
await (await diaryIn(bob.ringpost, 'demoted')).append(['lost'])
await spaces.configure('demoted', { writers: [], readers: ['bob'] })
await bob.ringpost.spaces.settings('alice/demoted')
await spaces.delete('deleted')
await group.read(await group.post({ subject: 'lost', text: 'but cached' }))
await group.cancel(2)
await group.setFlags([3], 'add', ['\\Flagged'])
const index = new IndexOfPosts(group)
const { uidValidity } = index.current
await calendar.putItem('edited.ics', meeting('edited', 'by alice'))
await calendar.putItem('lost.ics', meeting('lost'))
await calendar.removeItem('kept.ics')
const lostToken = (await calendar.read()).token

await destroy(ring, 3)
await ring.admin.backups.restore([backup])

describe('access lists', () => {
  test('someone removed is out once any member who knows of that connects', async () => {
    const removed = await carol.open()
    expect(await outcome(removed.spaces.settings('alice/office'))).toBe('ok')
    // Bob is not the owner, asks about something else, and makes no choice.
    await (await bob.open()).queues.list()
    expect(await outcome(removed.spaces.settings('alice/office'))).toBe('forbidden')

    const before = (await logOf({ storage: unaware }, 'office')).keys.length
    await (await diaryIn(await open(unaware), 'office')).append(['after'])
    expect((await logOf({ storage: unaware }, 'office')).keys).toHaveLength(before + 1)
  })

  test('a member cannot bring back an older list', async () => {
    const log = await logOf({ storage: unaware }, 'office')
    const attempt = log.write(log.base, { type: 'reinstate', record: withCarol })
    await expect(attempt).rejects.toThrow('Only a later policy')
  })

  test('a list that cannot be put back is reported, and a deletion is not repeated', async () => {
    await (await open(unaware)).spaces.add('overruled', ['bob'], 'readers')
    const unmended = async (user) => (await (await user.open()).rollback.status()).unmended
    expect(await unmended(alice)).toContain('the space alice@example.test/overruled')
    expect(await (await open(unaware)).spaces.list()).toContain('deleted')
  })

  test('a list is not taken from a device that has been removed', async () => {
    const session = await sessionOf(sold.storage)
    const log = await logOf({ storage: unaware }, 'deleted')
    const { signer, by } = session.connection.voice
    const policy = { ...log.policy, revision: log.policy.revision + 1 }
    const record = await signer.signBody(shareScope(ring.authority, log.locator), {
      previous: log.base.content.chain,
      by,
      action: { type: 'policy', policy },
    })
    await expect(log.write(log.base, { type: 'reinstate', record })).rejects.toThrow('removed')
  })

  test('someone who may no longer write can still read after choosing to put back', async () => {
    const warnings = []
    const ringpost = await bob.open({ onWarning: ({ code }) => warnings.push(code) })
    await ringpost.rollback.putBack()
    expect(await (await diaryIn(ringpost, 'demoted')).read()).toEqual([])
    expect(warnings).toEqual(['restored'])
  })
})

test('a post that takes a lost number comes under a new UIDVALIDITY, and the lost one returns', async () => {
  const theirs = await groupOf(await bob.open())
  expect(await theirs.post({ subject: 'new', text: 'after' })).toBe(3)
  expect(new IndexOfPosts(theirs).current.uidValidity).toBeGreaterThan(uidValidity)

  await alice.ringpost.rollback.putBack()
  expect(await group.list()).toMatchObject([
    { number: 1, subject: 'old' },
    { number: 3, subject: 'new', flags: [] },
    { number: 4, subject: 'lost', flags: ['\\Seen', '\\Flagged'] },
  ])
  expect(index.current.uidValidity).toBe(new IndexOfPosts(theirs).current.uidValidity)
  await theirs.list()
  expect((await readContent(await theirs.read(4))).text.trim()).toBe('but cached')
})

test('a calendar refuses a lost sync token, and putting back undoes no later edit', async () => {
  const theirs = calendarOf(await bob.open())
  await theirs.putItem('edited.ics', meeting('edited', 'by bob'))
  for (const uid of ['a', 'b']) await theirs.putItem(`${uid}.ics`, meeting(uid))
  const view = await theirs.read()
  expect(view.changesSince(lostToken)).toBe(null)
  expect(view.changesSince(savedToken).changed).toHaveLength(3)

  const { items } = await calendar.read()
  expect([...items.keys()].sort()).toEqual(['a.ics', 'b.ics', 'edited.ics', 'kept.ics', 'lost.ics'])
  expect(items.get('edited.ics').text).toContain('by bob')
})

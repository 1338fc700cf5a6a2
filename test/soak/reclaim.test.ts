import { randomBytes } from 'node:crypto'
import { afterAll, describe, expect, test } from 'vitest'
import { newId } from '#sdk'
import { DAY } from '#shared/limits'
import { startAgingRing, usageOf } from '../support/aging-ring.ts'
import { blankCopyOf } from '../support/devices.ts'
import { list } from '../support/faulty-traffic.ts'
import { digest, mailUser, messageWith, note, received, withoutTrace } from '../support/mail.ts'
import { eventually } from '../support/queues.ts'

const ring = await startAgingRing()
afterAll(() => ring.stop())
const [alice, bob] = await Promise.all([mailUser(ring, 'alice'), mailUser(ring, 'bob')])
const { folders } = alice.mail
const MB = 1_000_000

const sourcesOf = async (folder, uid) => (await folder.entry(uid)).manifest.sources
async function put(count, hold = newId()) {
  const uploads = Array.from({ length: count }, () => ({ data: randomBytes(8), hold }))
  return { references: await alice.ringpost.store.putAll(uploads), hold }
}
const liveHolds = async () =>
  (await ring.contents()).filter((it) => it.startsWith('hold/') && it.endsWith(' false'))

test('a deleted folder frees its quota at once, and the nodes after the grace period', async () => {
  const folder = await folders.create('Big')
  const shared = messageWith(randomBytes(100_000))
  const files = Array.from({ length: 4 }, () => messageWith(randomBytes(MB)))
  await folder.addAll([shared, ...files].map((raw) => ({ raw })))
  await alice.mail.sendRaw(['bob'], shared)
  const [used, bytes] = [await usageOf(alice.ringpost), await ring.bytes()]

  await folders.delete('Big')
  expect(used - (await usageOf(alice.ringpost))).toBeGreaterThan(4 * MB)
  await ring.sweepIn(6.9)
  expect(await ring.bytes()).toBeGreaterThanOrEqual(bytes)
  await ring.sweepIn(7.1)
  expect(bytes - (await ring.bytes())).toBeGreaterThan(3 * 3.9 * MB)

  const sent = await folders.open('Sent')
  await sent.delete((await sent.list()).map(({ uid }) => uid))
  await ring.sweepIn(365)
  const [{ uid }] = await received(bob.mail)
  expect(digest(withoutTrace(await bob.mail.inbox.read(uid)))).toBe(digest(shared))
})

test('collection reads in proportion to what it removes, and an idle sweep next to nothing', async () => {
  await put(2000)
  await ring.sweepIn(8)
  const idle = await ring.measure(() => ring.sweepIn(8))
  expect(idle.rowsRead).toBeLessThan(400)

  for (const count of [30, 300]) {
    const holding = await put(count)
    await alice.ringpost.store.release([holding])
    const { rowsRead } = await ring.measure(() => ring.sweepIn(8))
    expect(await ring.keptOf(holding.references)).toEqual([])
    // A hold, a block and its bytes, on three replicas.
    expect((rowsRead - idle.rowsRead) / (9 * count)).toBeLessThan(6)
  }
})

describe('work that is cut short', () => {
  /** A client of Alice's device whose requests to one route go through `intercept`. */
  const failing = (route, intercept) =>
    alice.openMail({
      retries: 0,
      fetch: (url, init) => {
        const send = () => fetch(url, init)
        return String(url).endsWith(route) ? intercept(send) : send()
      },
    })
  const drop = () => Promise.reject(new TypeError('The network went away'))
  const reclaim = async () => (await alice.openMail()).folders.reclaim({ idleMs: 0 })

  test('between upload and append leaves nothing held, and spares what other applications hold', async () => {
    await alice.ringpost.store.put(randomBytes(8))
    const before = await liveHolds()
    const mail = await failing('heads/write', drop)
    await expect(mail.inbox.add(note('lost'))).rejects.toThrow()
    expect(await liveHolds()).not.toEqual(before)
    expect(await folders.reclaim()).toBe(0)
    expect([await reclaim(), await reclaim()]).toEqual([1, 0])
    expect(await liveHolds()).toEqual(before)
  })

  test('after an append whose answer was lost keeps the mail', async () => {
    const mail = await failing('heads/write', (send) => send().then(drop))
    await expect(mail.inbox.add(note('kept'))).rejects.toThrow()
    expect(await reclaim()).toBe(1)
    await ring.sweepIn(8)
    const { uid } = (await alice.mail.inbox.list()).find(({ subject }) => subject === 'kept')
    const sources = await sourcesOf(alice.mail.inbox, uid)
    expect(await ring.keptOf(sources)).toHaveLength(sources.length)
  })

  test('between removal and release is finished later', async () => {
    const uid = await alice.mail.inbox.add(note('deleted'))
    const sources = await sourcesOf(alice.mail.inbox, uid)
    await (await failing('blocks/release', drop)).inbox.delete([uid])
    await ring.sweepIn(8)
    expect(await ring.keptOf(sources)).not.toEqual([])
    expect(await reclaim()).toBe(1)
    await ring.sweepIn(8)
    expect(await ring.keptOf(sources)).toEqual([])
  })

  test('but only asleep can not file mail whose holds have been released', async () => {
    const [asleep, woken] = [Promise.withResolvers(), Promise.withResolvers()]
    const mail = await failing('heads/write', (send) => {
      asleep.resolve()
      return woken.promise.then(send)
    })
    const adding = mail.inbox.add(note('late'))
    await asleep.promise
    expect(await reclaim()).toBe(1)
    woken.resolve()
    await expect(adding).rejects.toThrow('was given up')
    expect((await alice.mail.inbox.list()).map(({ subject }) => subject)).not.toContain('late')
  })
})

test("deleting a space releases every writer's data, logs and channels, and no other space's", async () => {
  const { spaces } = alice.ringpost
  const other = await (await spaces.create('other')).store.put(randomBytes(8))
  const { references } = await put(300)
  await spaces.create('team', { writers: ['bob'] })
  const before = await liveHolds()
  const team = bob.ringpost.spaces.open('alice/team')
  await team.store.put(randomBytes(8))
  // More than one call can release.
  const some = await team.store.holding(references, newId())
  await bob.ringpost.store.hold([some])
  await (await team.log('notes', list)).append(['x'.repeat(20_000)])
  await team.channel('board').document.set('/title', 'Plans')

  await spaces.delete('team')
  expect(await liveHolds()).toEqual(before)
  await ring.sweepIn(8)
  expect(await ring.keptOf([other.reference])).toHaveLength(1)
})

test('deleting a queue releases its large values, leased and delayed ones too', async () => {
  const queue = await alice.ringpost.queues.create('jobs', { pushers: ['bob'] })
  const before = await liveHolds()
  const pusher = bob.ringpost.queues.open('alice/jobs')
  await pusher.push(randomBytes(600_000))
  await pusher.push(randomBytes(600_000), { delay: 60_000 })
  await queue.pop()
  expect((await liveHolds()).length).toBe(before.length + 2)
  await alice.ringpost.queues.delete('jobs')
  expect(await liveHolds()).toEqual(before)
})

describe("a queue's large value", () => {
  const value = new Uint8Array(randomBytes(200_000))
  const create = (name, options = {}) => alice.ringpost.queues.create(name, options)
  /** A client with nothing in its cache, so that only the ring can supply the value. */
  const fresh = async (name) =>
    (await alice.open({ storage: await blankCopyOf(alice.storage) })).queues.open(name)

  test('stays with its dead letter, though the original is acknowledged late and expires', async () => {
    const queue = await create('late', { maxAttempts: 1 })
    const before = await liveHolds()
    await queue.push(value, { expiresIn: 600_000 })
    const [late] = await queue.pop({ lease: 1 })
    const other = await fresh('late')
    await eventually(async () => {
      await other.pop()
      expect((await other.deadLetters.inspect()).depth).toBe(1)
    })
    expect(await liveHolds()).toHaveLength(before.length + 1)
    await late.ack()
    await ring.sweepIn(8)
    const [dead] = await (await fresh('late')).deadLetters.pop()
    expect(digest(dead.value)).toBe(digest(value))
    await dead.ack()
    expect(await liveHolds()).toEqual(before)
  })

  test('goes a grace period after it expires, with nobody there to release it', async () => {
    const queue = await create('expiring')
    const [before, used] = [await liveHolds(), await usageOf(alice.ringpost)]
    await queue.push(value, { expiresIn: 2 * DAY })
    const [hold] = (await liveHolds()).filter((it) => !before.includes(it))
    const references = [{ chunks: [{ handle: hold.split('/')[1] }] }]
    await ring.sweepIn(8.9)
    expect(await ring.keptOf(references)).toHaveLength(1)
    await ring.sweepIn(9.1)
    expect(await ring.keptOf(references)).toEqual([])
    expect([await liveHolds(), await usageOf(alice.ringpost)]).toEqual([before, used])
  })

  test('is not kept if its push is refused', async () => {
    const queue = await create('refusing', { maxDepth: 1 })
    const before = await liveHolds()
    const results = await Promise.allSettled([queue.push(value), queue.push(value)])
    expect(results.map((it) => it.value ?? it.reason.code)).toEqual(['stored', 'queue_full'])
    expect(await liveHolds()).toHaveLength(before.length + 1)
    await (await queue.pop())[0].ack()
    expect(await liveHolds()).toEqual(before)
  })
})

test('superseded chunks and snapshots go, and a new device still reads everything', async () => {
  const { document } = await alice.ringpost.channels.create('game')
  await document.set('/score', 0)
  await ring.sweepIn(8)
  const blocks = async () => (await ring.contents()).filter((it) => it.startsWith('block/')).length
  const before = await blocks()
  for (let score = 1; score <= 10; score++) await document.set('/score', score)
  await ring.sweepIn(8)
  expect(await blocks()).toBe(before)

  const log = alice.ringpost.log('diary', list)
  for (let page = 0; page < 8; page++) await log.append([randomBytes(100_000).toString('hex')])
  const written = await blocks()
  await ring.sweepIn(8)
  expect(await blocks()).toBeLessThan(written)

  const fresh = await alice.open({ storage: await blankCopyOf(alice.storage) })
  expect(await fresh.channels.open('game').document.get('/score')).toBe(10)
  expect(await fresh.log('diary', list).read()).toEqual(log.state)
})

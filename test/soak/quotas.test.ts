import { randomBytes } from 'node:crypto'
import { afterAll, expect, test, vi } from 'vitest'
import { Mail } from '#mail'
import { MemoryStorage, newId, Ringpost, recover } from '#sdk'
import { rosterHold } from '#shared/block'
import { hash } from '#shared/hash'
import { ShareLog } from '../../clients/sdk/shares/share-log.ts'
import { sessionOf } from '../support/devices.ts'
import { lines } from '../support/lines.ts'
import { guestOf, linkedTo } from '../support/linked.ts'
import { mailUser, received } from '../support/mail.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
afterAll(() => ring.stop())
const { names } = ring.admin
const { ringpost: alice, storage: aliceStorage } = await ring.user('alice', { retries: 0 })
const text = (length) => randomBytes(length / 2).toString('hex')

/** The outcomes of `write`, up to the first refusal. */
async function untilRefused(write) {
  const outcomes = []
  while (outcomes.length < 12 && (outcomes.at(-1) ?? 'ok') === 'ok')
    outcomes.push(await outcome(write()))
  return outcomes
}

test('an account over its quota stores nothing more, but reads and deletes', async () => {
  const { ringpost: bob, mail } = await mailUser(ring, 'bob')
  const { reference, hold } = await bob.store.put(randomBytes(100_000))
  await names.setQuota('bob', { bytes: 50_000 })
  await expect.poll(async () => (await bob.names.usage()).bytes).toBeGreaterThanOrEqual(100_000)
  expect(await names.usage('bob')).toMatchObject({
    quota: { bytes: 50_000, writesPerMinute: null },
  })
  expect(await outcome(alice.names.usage('bob'))).toBe('forbidden')
  expect(await outcome(bob.store.put(randomBytes(10)))).toBe('quota_exceeded')
  expect(await outcome(mail.send({ to: ['alice'], subject: 'No', text: '' }))).toBe(
    'quota_exceeded',
  )

  await new Mail(alice).send({ to: ['bob'], subject: 'Still comes', text: '' })
  const [{ uid }] = await received(mail)
  await mail.inbox.delete([uid])
  expect(await mail.inbox.list()).toEqual([])
  expect(await bob.store.get(reference)).toHaveLength(100_000)
  await bob.store.release([{ references: [reference], hold }])
  await expect.poll(() => outcome(bob.store.put(randomBytes(10))), { timeout: 20_000 }).toBe('ok')
})

test("a domain's default applies until an account has its own, and limits the rate", async () => {
  await names.createRegistry('other.test', [])
  await names.setQuota('registry@other.test', { writesPerMinute: 2 })
  const { ringpost: olga } = await ring.user('olga@other.test', { retries: 0 })
  const { reference, hold } = await olga.store.put(randomBytes(10))
  expect(await untilRefused(() => olga.store.put(randomBytes(10)))).toEqual(['ok', 'rate_limited'])
  expect(await olga.store.get(reference)).toHaveLength(10)
  await olga.store.release([{ references: [reference], hold }])
  await names.setQuota(olga.name, {})
  await olga.store.put(randomBytes(10))
})

test('a queue has quotas of its own, and drains when it is over them', async () => {
  const queue = await alice.queues.create('small', { quota: { bytes: 6000 } })
  expect(await untilRefused(() => queue.push(text(2000)))).toEqual(['ok', 'ok', 'quota_exceeded'])
  expect((await alice.queues.usage('small')).bytes).toBeGreaterThan(4000)
  for (const entry of await queue.pop({ count: 10 })) await entry.ack()
  expect(await alice.queues.usage('small')).toMatchObject({ bytes: 0, quota: { bytes: 6000 } })

  const slow = await alice.queues.create('slow', { quota: { writesPerMinute: 1 } })
  expect([await slow.push(1), await slow.push(2)]).toEqual(['stored', 'waiting'])
  const [{ problem }] = await alice.outbox.flush()
  expect(problem).toContain('over its quota of 1 writes a minute')
  await (await slow.pop())[0].ack()
})

test("a space's quota stops its logs, but not reading or the small records that delete", async () => {
  const log = await (await alice.spaces.create('notes', { quota: { bytes: 50_000 } })).log(
    'all',
    lines,
  )
  expect(await untilRefused(() => log.append([text(20_000)]))).toEqual([
    'ok',
    'ok',
    'quota_exceeded',
  ])
  await alice.spaces.configure('notes', { quota: { bytes: 0 } })
  expect((await alice.spaces.usage('notes')).bytes).toBeGreaterThan(20_000)
  await log.append(['Delete the first'])
  expect(await log.read()).toHaveLength(3)
  await alice.spaces.configure('notes', { quota: { writesPerMinute: 1 } })
  expect(await untilRefused(() => log.append(['More']))).toEqual(['ok', 'rate_limited'])
})

test("a grant's quotas hold in queues, logs and topics", async () => {
  await alice.queues.create('open')
  await alice.spaces.create('open')
  await alice.topics.create('open')
  const guestWith = (quota) =>
    guestOf(alice, { prefix: 'open', operations: ['push', 'write', 'publish'], quota })

  const pusher = await guestWith({ bytes: 7000 })
  const pushes = await untilRefused(() => pusher.ringpost.queues.open('open').push(text(2000)))
  expect(pushes).toEqual(['ok', 'ok', 'quota_exceeded'])
  expect((await alice.grants.usage(pusher.id)).bytes).toBeGreaterThan(2000)

  const writer = await guestWith({ bytes: 50_000 })
  const log = await writer.ringpost.spaces.open('open').log('all', lines)
  expect(await untilRefused(() => log.append([text(20_000)]))).toEqual([
    'ok',
    'ok',
    'quota_exceeded',
  ])
  expect((await alice.grants.usage(writer.id)).bytes).toBeGreaterThan(20_000)

  const topic = (await guestWith({ writesPerMinute: 1 })).ringpost.topics.open('open')
  expect(await untilRefused(() => topic.publish(1))).toEqual(['ok', 'rate_limited'])
})

test("an account's waiting entries count against its quota, until they are acknowledged", async () => {
  const { ringpost: dora } = await ring.user('dora', { retries: 0 })
  const queue = await dora.queues.create('own')
  const { bytes } = await dora.names.usage()
  await names.setQuota('dora', { bytes: bytes + 50_000 })
  expect(await untilRefused(() => queue.push(text(20_000)))).toEqual(['ok', 'ok', 'quota_exceeded'])
  for (const entry of await queue.pop({ count: 10 })) await entry.ack()
  await expect.poll(() => outcome(queue.push(text(20_000))), { timeout: 20_000 }).toBe('ok')
})

test("others can't take a space past its owner's quota", async () => {
  const { ringpost: erin } = await ring.user('erin', { retries: 0 })
  await erin.spaces.create('shared', { writers: ['alice'] })
  await names.setQuota('erin', { bytes: 0 })
  const log = await alice.spaces.open('erin/shared').log('all', lines)
  expect(await outcome(log.append([text(20_000)]))).toBe('quota_exceeded')

  // Nor through the records that hand out its key, which even a reader may write.
  const locator = { owner: erin.account, label: 'space/shared' }
  const records = new ShareLog(await sessionOf(aliceStorage), locator)
  await records.read()
  const key = { type: 'key', index: 1, commitment: text(64), roster: [], groups: [] }
  const write = records.write(records.base, { ...key, older: new Uint8Array(20_000) })
  expect(await outcome(write)).toBe('quota_exceeded')
})

test.each([
  ['just', 'fay', 1],
  ['far', 'gil', 33],
])(
  'an account %s over its quota can still be secured and recovered',
  async (_, name, mebibytes) => {
    const onWarning = vi.fn()
    const { ringpost, recoveryPhrase } = await ring.user(name, { retries: 0, onWarning })
    const { account } = ringpost
    await (await ringpost.queues.create('jobs', { poppers: ['alice'] })).push('kept')
    const guest = await guestOf(ringpost, { prefix: 'jobs', operations: ['pop'] })
    // Every hold weighs what its block does.
    const { reference } = await ringpost.store.put(randomBytes(2 ** 20))
    await ringpost.store.hold(
      Array.from({ length: mebibytes }, () => ({ references: [reference], hold: newId() })),
    )
    await names.setQuota(name, { bytes: 0, writesPerMinute: 0 })
    await expect
      .poll(async () => (await names.usage(name)).bytes)
      .toBeGreaterThan(mebibytes * 2 ** 20)

    const records = new ShareLog(await sessionOf(aliceStorage), {
      owner: account,
      label: 'queue/jobs',
    })
    const keysMadeBy = async (action) => {
      await records.read()
      const before = records.keys.length
      await action()
      await records.read()
      return records.keys.length - before
    }
    expect(await keysMadeBy(() => ringpost.grants.revoke(guest.id))).toBe(1)
    const phone = await linkedTo(ringpost)
    expect(await keysMadeBy(() => ringpost.devices.remove(phone.id))).toBe(1)
    const phrase = await ringpost.devices.replacePhrase(recoveryPhrase)
    const storage = new MemoryStorage()
    const options = { storage, url: ring.url, name: ringpost.name, removeOthers: true, onWarning }
    expect(await keysMadeBy(() => recover(phrase, options))).toBe(1)

    const { queues, store } = await Ringpost.open({ storage, retries: 0, onWarning })
    await queues.configure('jobs', { poppers: [] })
    const [entry] = await queues.open('jobs').pop()
    expect(entry.value).toBe('kept')
    await entry.ack()
    await queues.delete('jobs')
    expect(onWarning.mock.calls.map(([{ code }]) => code)).not.toContain('quota_exceeded')

    await names.setQuota(name, { bytes: 0 })
    expect(await outcome(store.put(randomBytes(10)))).toBe('quota_exceeded')
    // The room for keys has an end too.
    const bytes = new Uint8Array(randomBytes(20_000))
    const roster = { handle: await hash(bytes), bytes, holds: [rosterHold(account)] }
    const { blocks } = await sessionOf(storage)
    expect(await outcome(blocks.put([roster]))).toBe(mebibytes > 32 ? 'quota_exceeded' : 'ok')
  },
)

test.each([
  ['deep', { maxDepth: 3 }, 'queue_full'],
  ['heavy', { quota: { bytes: 8500 } }, 'quota_exceeded'],
])("the %s queue's tags share one limit", async (name, limit, refusal) => {
  const queue = await alice.queues.create(name, limit)
  const filling = (tags) => untilRefused(() => queue.tagged(tags.shift()).push(text(2000)))
  await queue.deadLetters.push(text(2000))
  // These sort before, between and after the tags that are counted apart.
  expect(await filling(['a', 'deadline', 'z', ''])).toEqual(['ok', 'ok', 'ok', refusal])
  expect((await alice.queues.usage(name)).bytes).toBeGreaterThan(6000)
  await (await queue.tagged('z').pop())[0].ack()
  expect(await queue.push(text(2000))).toBe('stored')
})

test('a queue that is full of requests can still be answered', async () => {
  const queue = await alice.queues.create('asked', { maxDepth: 1 })
  const answer = queue.request('Anyone there?')
  for await (const message of queue) {
    await message.reply('Yes')
    break
  }
  expect(await answer).toBe('Yes')
})

test('mail that waited out an outage and then met a quota is sent once there is room', async () => {
  let online = true
  const { ringpost: hana } = await ring.user('hana', {
    retries: 0,
    fetch: (...request) => (online ? fetch(...request) : Promise.reject(new TypeError('offline'))),
  })
  const { mail: ivo } = await mailUser(ring, 'ivo')
  online = false
  const sent = await new Mail(hana).send({ to: ['ivo'], subject: 'Late', text: text(40_000) })
  expect(sent.state).toBe('waiting')
  await names.setQuota('hana', { bytes: 0 })
  online = true
  const refused = [{ id: sent.id, state: 'failed', problem: expect.stringContaining('quota') }]
  expect(await hana.outbox.flush()).toMatchObject(refused)
  expect(await hana.outbox.flush({ retryFailed: true })).toMatchObject(refused)

  await names.setQuota('hana', null)
  expect(await hana.outbox.flush({ retryFailed: true })).toContainEqual(
    expect.objectContaining({ id: sent.id, state: 'done' }),
  )
  expect(await received(ivo)).toMatchObject([{ subject: 'Late' }])
})

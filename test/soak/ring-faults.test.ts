import { afterAll, afterEach, describe, expect, onTestFinished, test } from 'vitest'
import { routes } from '#shared/api/index'
import { sum } from '#shared/collections'
import { DAY, HOUR } from '#shared/limits'
import { startFaultyRing } from '../support/faulty-ring.ts'
import { list, newTraffic, withoutCache } from '../support/faulty-traffic.ts'

const bytes = (length) => crypto.getRandomValues(new Uint8Array(length))

async function ringWith(variables) {
  const ring = await startFaultyRing({ variables })
  onTestFinished(() => ring.stop())
  return ring
}

describe('a ring of three', async () => {
  const NODES = ['node-1', 'node-2', 'node-3']
  const ring = await startFaultyRing({ variables: { RING_NODES: '3' } })
  const traffic = await newTraffic(ring)
  const alice = traffic.alice.ringpost
  afterEach(() => ring.heal())
  afterAll(() => ring.stop())

  const runWatchdog = async () => (await ring.miniflare.getWorker()).scheduled()
  const expectDaily = async (mender) => {
    const wait = (await ring.alarmTime(mender)) - Date.now()
    expect(wait).toBeGreaterThan(DAY - HOUR)
    expect(wait).toBeLessThanOrEqual(DAY)
  }

  test('has no alarm sooner than the daily sweep when it is idle', async () => {
    await ring.admin.ring.repair()
    await expect.poll(() => ring.alarmTime('resizer'), { timeout: 30_000 }).toBeNull()
    for (const node of NODES) await expectDaily(node)
  })

  test('has a lost alarm re-armed by the watchdog, which moves no other', async () => {
    const kept = await ring.alarmTime('node-1')
    await ring.loseAlarm('node-2')
    expect(await ring.alarmTime('node-2')).toBeNull()
    expect(await runWatchdog()).toMatchObject({ outcome: 'ok' })
    await expectDaily('node-2')
    expect(await ring.alarmTime('node-1')).toBe(kept)
  })

  test('counts what a node missed, and repairs it', async () => {
    await ring.fail('drop-writes', 'node-3')
    for (let block = 0; block < 5; block++) await alice.store.put(bytes(100))
    await ring.heal()
    const { nodes, underReplicated } = await ring.admin.ring.status()
    // A block and its hold are two items.
    expect(nodes.map((it) => it.underReplicated)).toEqual([0, 0, 10])
    expect(underReplicated).toBe(10)
    expect((await ring.admin.ring.repair()).underReplicated).toBe(0)
  })

  test.each([
    'reset',
    'answer-lost',
    'damage-payloads',
    'deny-items',
    'huge-ballots',
    'drop-writes',
    'nonsense',
  ])('goes on working while one node has the fault %s', async (fault) => {
    await ring.fail(fault, 'node-1')
    await traffic.during((flowing) => flowing())
    await traffic.expectNothingLost()
  })

  test('writes a head with a majority of which one damages its copy', async () => {
    const log = alice.log('damaged', list)
    await log.append(['one'])
    await ring.admin.ring.repair()
    await ring.fail('damage-payloads', 'node-1')
    await ring.fail('throw', 'node-3')
    await log.append(['two'])
    expect(await log.read()).toEqual(['one', 'two'])
  })

  test('with two nodes down, reads blocks and stale heads, and keeps writes in the outbox', async () => {
    await ring.admin.ring.repair()
    const [{ data, reference }] = traffic.acknowledged.blocks
    const { connection } = await ring.session(traffic.alice.storage)
    const heads = [alice.log('diary', list).locator]
    const fresh = await connection.call('heads/read', { heads, allowStale: false })
    await ring.fail('throw', 'node-1', 'node-2')

    expect(await (await withoutCache(traffic.alice)).store.get(reference)).toEqual(data)
    expect(await connection.call('heads/read', { heads, allowStale: true })).toEqual({
      heads: [{ head: fresh.heads[0].head, stale: true }],
    })
    const unavailable = { code: 'unavailable', message: expect.stringContaining('node-2') }
    await expect(alice.log('diary', list).read()).rejects.toMatchObject(unavailable)
    await expect(alice.log('diary', list).append(['no'])).rejects.toMatchObject(unavailable)
    const { calls } = await ring.measure(() =>
      expect(alice.store.put(bytes(100))).rejects.toMatchObject(unavailable),
    )
    expect(calls['node-1']).toBe(1)
    const job = await alice.notices.send({ kind: 'later', to: ['alice'], content: 'waited' })
    expect(job.state).toBe('waiting')

    await ring.heal()
    expect(await alice.outbox.flush()).toMatchObject([{ id: job.id, state: 'done' }])
    const into = alice.log('later', list)
    await alice.inbox.take('later', { into, record: ({ content }) => content })
    expect(into.state).toEqual(['waited'])
  })
})

test('a ring with k = 1 hands everything over when its only node is swapped', async () => {
  const ring = await ringWith({ RING_NODES: '1', RING_REPLICAS: '1' })
  const traffic = await newTraffic(ring)
  await traffic.during(async () => {
    await expect(ring.admin.ring.remove(['node-1'])).rejects.toMatchObject({ code: 'forbidden' })
    await ring.admin.ring.add()
    const status = await ring.admin.ring.remove(['node-1'])
    expect(status).toMatchObject({ k: 1, nodes: [{ name: 'node-2', share: 1 }] })
  })
  await ring.fail('throw', 'node-1')
  await traffic.expectNothingLost()
})

test('a ring with k = 5 spans its regions, and outlives the loss of one', async () => {
  const ring = await ringWith({
    RING_NODES: '6',
    RING_REPLICAS: '5',
    RING_REGIONS: 'weur, enam,apac',
  })
  const traffic = await newTraffic(ring)
  const { k, nodes } = await ring.admin.ring.add([{ region: 'oc' }])
  expect(k).toBe(5)
  expect(nodes.map(({ region }) => region).join(' ')).toBe('weur enam apac weur enam apac oc')
  expect(sum(nodes.map(({ share }) => share))).toBeCloseTo(5)
  expect(nodes.at(-1).share).toBe(1)
  await traffic.during(() => ring.fail('throw', 'node-1', 'node-4'))
  await traffic.expectNothingLost()
})

test('a ring with no AUTHORITY refuses every route, and says why', async () => {
  const ring = await ringWith({ AUTHORITY: '' })
  const { subrequests } = await ring.measure(async () => {
    for (const name of Object.keys(routes)) {
      const response = await fetch(`${ring.url}/v1/${name}`, { method: 'POST' })
      expect([response.status, (await response.json()).error]).toEqual([
        503,
        { code: 'not_configured', message: expect.stringContaining('AUTHORITY') },
      ])
    }
  })
  expect(subrequests).toBe(0)
})

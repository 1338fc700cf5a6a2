import { randomBytes } from 'node:crypto'
import { build } from 'esbuild'
import { afterAll, afterEach, describe, expect, onTestFinished, test } from 'vitest'
import { unstable_readConfig } from 'wrangler'
import { routes } from '#shared/api/index'
import { readBatch } from '#shared/batch'
import { randomId } from '#shared/bytes'
import { hashSync } from '#shared/hash'
import { addressOf } from '#shared/head'
import { limits, MINUTE } from '#shared/limits'
import { eventScope, PRESENCE_LABEL } from '#shared/live'
import { backUp, destroy } from '../support/backup.ts'
import { headWrite, inboxPush } from '../support/faulty-requests.ts'
import { FAULTY_WORKER, startFaultyRing } from '../support/faulty-ring.ts'
import { list, withoutCache } from '../support/faulty-traffic.ts'

/** Cloudflare's limits, on the Free plan where they differ. Local workerd enforces few of them. */
const PRODUCTION = {
  subrequests: 1000,
  parameters: 100,
  statementBytes: 100_000,
  rowBytes: 2_000_000,
  rpcBytes: 32_000_000,
}

/** Routes that the largest-request test reaches through the SDK. */
const MEASURED_OTHERWISE = [
  'ring/status',
  'ring/progress',
  'ring/repair',
  'ring/change',
  'meter/read',
  'entries/enrol',
  'queues/purge',
  ...Object.keys(routes).filter((route) => /^(backup|restore)\//.test(route)),
]
const ANSWERED_FROM_MEMORY = ['ring/hello', 'ring/nodes', 'meter/token']

const bytes = (length) => new Uint8Array(randomBytes(length))
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))

test('the deployed bundle has no test code, and so no fault switch', async () => {
  const testCodeIn = async (entry) => {
    const options = {
      bundle: true,
      write: false,
      metafile: true,
      format: 'esm',
      external: ['cloudflare:*'],
    }
    const { metafile, outputFiles } = await build({ entryPoints: [entry], ...options })
    const files = Object.keys(metafile.inputs).filter((file) => file.startsWith('test/'))
    return [files.length > 0, outputFiles[0].text.includes('faulty-control')]
  }
  expect(await testCodeIn(unstable_readConfig({ config: 'wrangler.toml' }).main)).toEqual([
    false,
    false,
  ])
  expect(await testCodeIn(FAULTY_WORKER)).toEqual([true, true])
})

describe('when nodes fail as they do in production', async () => {
  const NODES = ['node-1', 'node-2', 'node-3']
  const ring = await startFaultyRing({ variables: { RING_NODES: '3' } })
  const alice = await ring.user('alice', { retries: 0 })
  const { store } = alice.ringpost
  afterEach(() => ring.heal())
  afterAll(() => ring.stop())

  const expectPutToFail = (code) => expect(store.put(bytes(50_000))).rejects.toMatchObject({ code })

  test('the stub of a node that was reset is replaced within the same request', async () => {
    const { connection } = await ring.session(alice.storage)
    const locator = { owner: alice.ringpost.account, label: 'log/reset' }
    const write = await headWrite(ring, connection.voice, { locator, frames: [bytes(10)] })
    await ring.fail('reset-once', 'node-1')
    const { calls } = await ring.measure(() => connection.call('heads/write', write))
    expect(calls['node-1']).toBeGreaterThan(1)
  })

  test('a call that hangs meets its deadline', async () => {
    await ring.fail('hang', 'node-1', 'node-2', 'mender/node-1')
    // The test Worker ends a hang with an error of its own, but only much later.
    const late = AbortSignal.timeout(25_000)
    const [{ menders }] = await Promise.all([
      ring.admin.ring.progress(),
      expectPutToFail('unavailable'),
    ])
    expect(late.aborted).toBe(false)
    expect(menders[0].problem).toBe('The Mender of node-1 did not answer')
  })

  test('SQLITE_FULL gives storage_full, reads go on, and adding nodes makes room', async () => {
    const data = bytes(100)
    const { reference } = await store.put(data)
    await alice.ringpost.log('diary', list).append(['kept'])
    await ring.admin.ring.repair()
    await ring.fail('full', ...NODES)
    await expectPutToFail('storage_full')
    const { nodes } = await ring.admin.ring.status()
    expect(nodes.map(({ health }) => health)).toEqual(NODES.map(() => 'full'))
    const reader = await withoutCache(alice)
    expect(await reader.store.get(reference)).toEqual(data)
    expect(await reader.log('diary', list).read()).toEqual(['kept'])

    await ring.admin.ring.add(times(12, () => ({})))
    await ring.admin.ring.remove(NODES)
    await store.put(bytes(50_000))
    expect(await reader.store.get(reference)).toEqual(data)
  })

  test.each([
    ['retryable', 2],
    ['throw', 1],
    ['overloaded', 1],
  ])('after the error %s, a node has been called %i times', async (fault, count) => {
    const names = (await ring.admin.ring.repair()).nodes.map(({ name }) => name)
    await ring.fail(fault, ...names)
    const { calls } = await ring.measure(() => ring.admin.ring.status())
    expect(names.map((name) => calls[name])).toEqual(names.map(() => count))
  })
})

test.each([
  ['most nodes, where calls are most numerous', limits.nodes, 5],
  ['one node, where calls are largest', 1, 1],
])("the largest requests stay within production's limits on a ring of %s", async (_, nodes, k) => {
  const ring = await startFaultyRing({
    variables: { RING_NODES: `${nodes}`, RING_REPLICAS: `${k}` },
  })
  onTestFinished(() => ring.stop())
  const expectWithinLimits = async (what, work) => {
    const { most } = await ring.measure(work)
    expect(most.subrequests, what).toBeGreaterThan(0)
    for (const [name, limit] of Object.entries(PRODUCTION)) {
      expect.soft(most[name], `${name} of ${what}`).toBeLessThanOrEqual(limit)
    }
  }
  await expectWithinLimits('founding the ring', () => ring.admin.ring.status())
  await expectWithinLimits('meter/read', () => ring.admin.monitor.usage())
  const alice = await ring.user('alice')
  await expectWithinLimits('entries/enrol', () => ring.user('bob'))
  const { connection, identity } = await ring.session(alice.storage)
  const measured = new Set([...MEASURED_OTHERWISE, ...ANSWERED_FROM_MEMORY])
  const send = async (route, request) => {
    measured.add(route)
    const answered = Promise.withResolvers()
    await expectWithinLimits(route, async () =>
      answered.resolve(await connection.call(route, request)),
    )
    return answered.promise
  }
  const sender = { ring, send, voice: connection.voice, account: identity.account }
  for (const sendAll of [largestForBlocks, largestForHeads, largestForQueues, largestForLive]) {
    await sendAll(sender)
  }
  await send('peers/confirm', { account: identity.account, key: connection.voice.by.key })
  await alice.ringpost.queues.create('gone')
  await expectWithinLimits('queues/purge', () => alice.ringpost.queues.delete('gone'))
  expect(Object.keys(routes).filter((route) => !measured.has(route))).toEqual([])
  await expectWithinLimits('ring/repair', () => ring.admin.ring.repair())
  await expectWithinLimits('ring/progress', () => ring.admin.ring.progress())
  const spare = nodes > 1 ? [`node-${nodes}`] : []
  await expectWithinLimits('resizing', () =>
    spare.length ? ring.admin.ring.remove(spare) : ring.admin.ring.add(),
  )

  let backup = null
  await expectWithinLimits('a backup', async () => {
    backup = await backUp(ring)
  })
  for (let n = 0; n < limits.entriesPerRepublish; n++) await alice.ringpost.groups.create(`g${n}`)
  await destroy(ring, nodes)
  await expectWithinLimits('a restore', () => ring.admin.backups.restore([backup]))
  await expectWithinLimits('republishing', async () => {
    expect((await (await alice.open()).rollback.status()).unmended).toEqual([])
  })
})

async function largestForBlocks({ send, account }) {
  const holdingsOf = (blocks, count) =>
    times(count, () => ({
      hold: { holder: account, reference: randomId() },
      handles: blocks.map(hashSync),
    }))
  const pointersTo = (blocks) => blocks.map((it) => ({ handle: hashSync(it), size: it.length }))

  const small = times(limits.blocksPerRequest, () => bytes(32))
  const holdings = holdingsOf(small, limits.holdsPerRequest / small.length)
  await send('blocks/put', { blocks: small, holdings })
  await send('blocks/get', { blocks: pointersTo(small) })
  const [{ hold, handles }] = holdings
  await send('blocks/untaken', { ...hold, handle: handles[0], after: '' })
  await send('usage/read', { account })
  await send('blocks/release', { holdings })

  const large = times(Math.ceil(limits.requestBytes / limits.blockBytes) - 1, () =>
    bytes(limits.blockBytes),
  )
  await send('blocks/put', { blocks: large, holdings: holdingsOf(large, 1) })
  const [pointer] = pointersTo(large.slice(0, 1))
  await send('blocks/get', { blocks: Array(limits.blockBytesPerRead / pointer.size).fill(pointer) })
}

async function largestForHeads({ ring, send, voice, account }) {
  const locator = { owner: account, label: 'log/large' }
  const frames = times(Math.floor(limits.requestBytes / limits.frameBytes) - 1, () =>
    bytes(limits.frameBytes),
  )
  const alter = (head) => ({ ...head, padding: bytes(limits.headBytes - 2048) })
  await send('heads/write', await headWrite(ring, voice, { locator, frames, alter }))
  const others = times(limits.headsPerRead, (index) => ({ owner: account, label: `log/${index}` }))
  await send('heads/read', { heads: others, allowStale: false })
  await send('heads/read', { heads: others.map(() => locator), allowStale: false })
  await send('heads/list', { of: account, prefix: '', after: '' })
  await send('heads/shared', { of: account, prefix: '', after: '' })
}

async function largestForQueues({ ring, send, voice, account }) {
  const push = async (count, fields) => {
    const pushes = await Promise.all(
      times(count, () => inboxPush(ring, voice, account, (it) => ({ ...it, ...fields }))),
    )
    return { pushes, ...(await send('queues/push', { pushes })) }
  }
  const queue = { owner: account, label: 'inbox' }
  const { batchesPerRequest, entriesPerPop } = limits
  const { pushes, refusals } = await push(batchesPerRequest, {
    count: entriesPerPop / batchesPerRequest,
  })
  expect(refusals).toEqual(pushes.map(() => null))
  await send('queues/inspect', { queue, tag: '' })
  await send('queues/fix', { queue, after: '' })
  const line = { queue, tag: '', consumer: randomId(), count: entriesPerPop }
  const { lease, picks } = await send('queues/pop', {
    ...line,
    holding: [],
    have: [],
    leaseMs: MINUTE,
  })
  const terms = { lease: lease.id, revision: 1, ms: MINUTE, unseen: false }
  await send('queues/revise', { ...line, ...terms, picks })
  const receipts = pushes.map(async ({ batch }) => ({
    batchId: (await readBatch(batch)).id,
    entries: 'f',
  }))
  await send('queues/acknowledge', { ...line, receipts: await Promise.all(receipts) })

  // More than one call can carry. With several replicas that would only take longer.
  const rounds = (await ring.admin.ring.status()).k === 1 ? 5 : 1
  const large = { tag: 'large', sealed: bytes(limits.batchBytes - 1024) }
  for (let round = 0; round < rounds; round++) await push(8, large)
  await send('queues/peek', { queue, tag: 'large', count: entriesPerPop })
}

async function largestForLive({ ring, send, voice, account }) {
  const topic = { owner: account, label: PRESENCE_LABEL }
  const logs = times(limits.subscriptionsPerClient - 1, (at) => ({ ...topic, label: `log/${at}` }))
  const listener = randomId()
  const subjects = [topic, ...logs]
  const { refusals } = await send('live/subscribe', { listener, startPolling: true, subjects })
  expect(refusals).toEqual(subjects.map(() => null))
  const event = await voice.signer.signBody(
    eventScope(ring.authority, addressOf(ring.authority, topic)),
    { id: randomId(), time: Date.now(), by: voice.by, locked: bytes(limits.eventBytes - 1024) },
  )
  await send('topics/publish', { topic, event })
  await send('live/poll', { listener, received: 0, waitMs: 0 })
}

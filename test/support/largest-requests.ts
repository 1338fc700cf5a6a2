import { randomBytes } from 'node:crypto'
import { expect, onTestFinished } from 'vitest'
import { routes } from '#shared/api/index'
import { readBatch } from '#shared/batch'
import { randomId } from '#shared/bytes'
import { hashSync } from '#shared/hash'
import { addressOf } from '#shared/head'
import { limits, MINUTE } from '#shared/limits'
import { eventScope, PRESENCE_LABEL } from '#shared/live'
import { ShareLog } from '../../clients/sdk/shares/share-log.ts'
import { backUp, destroy } from './backup.ts'
import { headWrite, inboxPush } from './faulty-requests.ts'
import { startFaultyRing } from './faulty-ring.ts'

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
  'heads/enrol',
  'queues/purge',
  ...Object.keys(routes).filter((route) => /^(backup|restore)\//.test(route)),
]
const ANSWERED_FROM_MEMORY = ['ring/hello', 'ring/nodes', 'meter/token']

const bytes = (length) => new Uint8Array(randomBytes(length))
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))

/** Sends the largest request of every route to a new ring, and counts what each one takes. */
export async function expectLargestRequestsToFit(nodes, k) {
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
  await expectWithinLimits('heads/enrol', () => ring.user('bob'))
  const { connection, identity, shares } = await ring.session(alice.storage)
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
  await alice.ringpost.spaces.create('gone')
  await alice.ringpost.spaces.delete('gone')
  const deleted = async (kind) => {
    const log = new ShareLog(await ring.session(alice.storage), {
      owner: identity.account,
      label: `${kind}/gone`,
    })
    await log.read()
    return shares.at(log.locator).within(log.lastPolicy)
  }
  await send('queues/remains', { queue: await deleted('queue'), after: '' })
  await send('blocks/purge', { space: await deleted('space') })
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
}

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
  await send('blocks/release', { holdings, generation: 0 })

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

import { randomBytes } from 'node:crypto'
import { build } from 'esbuild'
import { afterAll, afterEach, describe, expect, onTestFinished, test } from 'vitest'
import { unstable_getMiniflareWorkerOptions, unstable_readConfig } from 'wrangler'
import { localWorker } from '../../clients/cli/dev/local-worker.ts'
import { headWrite } from '../support/faulty-requests.ts'
import { FAULTY_WORKER, startFaultyRing } from '../support/faulty-ring.ts'
import { list, withoutCache } from '../support/faulty-traffic.ts'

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

test.each(['wrangler.toml', 'workers/gateway/wrangler.toml'])(
  'a local Worker gets from %s what wrangler would give it',
  async (file) => {
    const { name, modules, script, ...ours } = await localWorker(file)
    const config = { ...unstable_readConfig({ config: file }), assets: undefined }
    const { workerOptions } = unstable_getMiniflareWorkerOptions(config)
    const { rootPath, modulesRules, cronTriggers, ...theirs } = workerOptions
    const given = (options) =>
      Object.entries(options).filter(([, value]) => Object.keys(value ?? {}).length > 0)
    expect(Object.fromEntries(given(ours))).toEqual(Object.fromEntries(given(theirs)))
  },
)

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
})

test.each([
  ['retryable', 2],
  ['throw', 1],
  ['overloaded', 1],
])('after the error %s, a node has been called %i times', async (fault, count) => {
  // A new ring, since an earlier fault would have woken Menders, whose calls count too.
  const ring = await startFaultyRing({ variables: { RING_NODES: '3' } })
  onTestFinished(() => ring.stop())
  const names = (await ring.admin.ring.status()).nodes.map(({ name }) => name)
  await ring.settle()
  await ring.fail(fault, ...names)
  const { calls } = await ring.measure(() => ring.admin.ring.status())
  expect(names.map((name) => calls[name])).toEqual(names.map(() => count))
})

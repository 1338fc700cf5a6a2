import { randomBytes } from 'node:crypto'
import { afterAll, afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { startFaultyRing } from '../support/faulty-ring.ts'
import { mailUser, received } from '../support/mail.ts'
import { startRing } from '../support/ring.ts'

// Miniflare passes whatever workerd logs on to the console.
const logged: string[] = []
for (const level of ['log', 'info', 'warn', 'error']) {
  vi.spyOn(console, level).mockImplementation((text) => logged.push(String(text)))
}
const lines = () => [...logged.join('\n').matchAll(/\{"level".*\}/g)].map(([it]) => JSON.parse(it))
const lineOf = (id) =>
  expect.poll(() => lines().find(({ request }) => request === id), { timeout: 10_000 })

const variables = {
  RING_NODES: '3',
  SAMPLE_EVERY: '1',
  LOG_LEVEL: 'info',
  NODE_BYTES: '4000000',
  PLAN: 'paid',
}
const ring = await startFaultyRing({ variables })
const [alice, bob] = [await mailUser(ring, 'alice', { retries: 0 }), await mailUser(ring, 'bob')]
const { monitor } = ring.admin
afterEach(() => ring.heal())
afterAll(() => ring.stop())

const scrape = (token) =>
  fetch(`${ring.url}/v1/metrics`, { headers: token ? { authorization: `Bearer ${token}` } : {} })

async function metrics(token) {
  const series = (await (await scrape(token)).text()).split('\n').filter((it) => /^\w/.test(it))
  return Object.fromEntries(
    series.map((it) => it.split(' ')).map(([name, value]) => [name, Number(value)]),
  )
}

test("when every request is sampled, the counts are those of the platform's own cursors", async () => {
  const token = await monitor.newMetricsToken()
  let before = {}
  await ring.admin.ring.repair()
  await metrics(token)
  await ring.settle()
  // A scrape is counted after it has answered, so each side has just one of the two.
  const spent = await ring.measure(async () => {
    before = await metrics(token)
    await alice.mail.send({ to: ['bob'], subject: 'Counted', text: 'Hello' })
    await received(bob.mail)
    await ring.settle()
  })
  const after = await metrics(token)
  const grown = (name) => after[`ringpost_${name}_total`] - before[`ringpost_${name}_total`]
  expect(spent.rowsWritten).toBeGreaterThan(10)
  expect([grown('rows_written'), grown('rows_read'), grown('object_requests')]).toEqual([
    spent.rowsWritten,
    spent.rowsRead,
    spent.subrequests,
  ])
  expect(after['ringpost_requests_total{route="queues/push",outcome="ok"}']).toBe(1)

  const usage = await monitor.usage()
  expect(usage).toMatchObject({
    plan: 'paid',
    counts: { rowsWritten: after.ringpost_rows_written_total },
  })
  expect(usage.storedBytes).toBeGreaterThan(100_000)
})

test('only the newest token reads the metrics, and a scrape writes no row in a node', async () => {
  const [old, token] = [await monitor.newMetricsToken(), await monitor.newMetricsToken()]
  for (const wrong of [undefined, old, 'null', '0'.repeat(64)])
    expect((await scrape(wrong)).status).toBe(401)
  expect((await scrape(token)).headers.get('content-type')).toContain('version=0.0.4')
  expect(await ring.measure(() => scrape(token))).toMatchObject({ rowsWritten: 0 })
  await monitor.revokeMetricsToken()
  expect((await scrape(token)).status).toBe(401)
})

test('a node that is nearly full shows in the status, the metrics and the log', async () => {
  expect(await ring.admin.ring.status()).toMatchObject({ nodeCapacity: 4e6, storageWarning: null })
  await alice.ringpost.store.put(new Uint8Array(randomBytes(2_800_000)))
  await expect
    .poll(async () => (await ring.admin.ring.status()).storageWarning)
    .toEqual({
      problem: expect.stringMatching(/node-1 is \d+% full/),
      remedy: expect.stringContaining('ring add'),
    })
  expect(await metrics(await monitor.newMetricsToken())).toMatchObject({
    'ringpost_node_nearly_full{node="node-1"}': 1,
    ringpost_node_capacity_bytes: 4e6,
  })
  await (await ring.miniflare.getWorker()).scheduled()
  await expect
    .poll(() => lines().find(({ event }) => event === 'storage'))
    .toMatchObject({ level: 'warn', route: 'cron' })
})

test("an outage shows in the metrics, and an error's request id finds its line in the log", async () => {
  const token = await monitor.newMetricsToken()
  await ring.fail('throw', 'node-1', 'node-2')
  const error = await alice.ringpost.store.put(Uint8Array.of(1)).catch((it) => it)
  expect(error).toMatchObject({
    code: 'unavailable',
    requestId: expect.stringMatching(/^[0-9a-f]{16}$/),
  })
  await lineOf(error.requestId).toMatchObject({
    level: 'warn',
    route: 'blocks/put',
    outcome: 'unavailable',
    message: error.message,
  })
  expect(await metrics(token)).toMatchObject({
    'ringpost_node_up{node="node-1"}': 0,
    'ringpost_node_up{node="node-3"}': 1,
  })
})

test("the log has no name, token, credential or caller's text", async () => {
  const token = await monitor.newMetricsToken()
  await scrape(token)
  const { headers } = await fetch(`${ring.url}/v1/smuggled?smuggled`, {
    headers: { 'ringpost-request': 'smuggled' },
  })
  await lineOf(headers.get('ringpost-request')).toMatchObject({
    route: 'other',
    outcome: 'no_such_route',
  })
  expect(lines().length).toBeGreaterThan(30)
  expect(logged.join()).not.toMatch(
    new RegExp(`alice|bob|smuggled|Counted|Ringpost |127\\.0|${token}`),
  )
})

test('a ring with no authority refuses everything, and says why', async () => {
  const vacant = await startRing({ variables: { AUTHORITY: '' } })
  onTestFinished(() => vacant.stop())
  const posts = ['ring/hello', 'blocks/put', 'meter/read'].map((it) => ['POST', `/v1/${it}`])
  const gets = ['/v1/metrics', '/v1/live/probe', '/v1/live/socket/a', '/.well-known/ringpost']
  for (const [method, path] of [...posts, ...gets.map((it) => ['GET', it])]) {
    const { error } = await (await fetch(vacant.url + path, { method })).json()
    expect(error).toMatchObject({
      code: 'not_configured',
      message: expect.stringContaining('ringpost deploy'),
    })
  }
})

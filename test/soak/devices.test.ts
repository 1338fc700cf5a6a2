/** Removals as they reach an edge isolate that did not take the write. It waits the real minute. */
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { build } from 'esbuild'
import { expect, onTestFinished, test } from 'vitest'
import { Ringpost } from '#sdk'
import { MINUTE, SECOND } from '#shared/limits'
import { createWorkspace } from '../support/cli.ts'
import { guestOf, linkedTo } from '../support/linked.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

const WORKER = join(import.meta.dirname, '../../workers/index.ts')

/** Local workerd has one isolate. A second copy of the bundle shares no memory with the first. */
async function startRingWithTwoEdges() {
  const folder = await mkdtemp(join(tmpdir(), 'ringpost-edges-'))
  onTestFinished(() => rm(folder, { recursive: true }))
  await build({
    entryPoints: [WORKER],
    outfile: join(folder, 'other.js'),
    bundle: true,
    format: 'esm',
    conditions: ['workerd', 'worker', 'browser'],
    external: ['cloudflare:*'],
  })
  const main = join(folder, 'main.js')
  const source = [
    `import first from ${JSON.stringify(WORKER)}`,
    `export * from ${JSON.stringify(WORKER)}`,
    "import other from './other.js'",
    "const edgeFor = (request) => (request.headers.has('other-edge') ? other : first)",
    'export default { fetch: (request, ...rest) => edgeFor(request).fetch(request, ...rest) }',
  ]
  await writeFile(main, source.join('\n'))
  const ring = await startRing({ main })
  onTestFinished(() => ring.stop())
  return ring
}

const elsewhere = {
  fetch: (url, init) => fetch(url, { ...init, headers: { ...init.headers, 'other-edge': 'yes' } }),
  retries: 0,
}

test('another isolate refuses a removed device, a revoked guest and a former member within a minute', async () => {
  const ring = await startRingWithTwoEdges()
  const { ringpost: alice } = await ring.user('alice')
  const { ringpost: bob } = await ring.user('bob', elsewhere)
  await alice.groups.create('team', { members: ['bob'] })
  await alice.queues.create('jobs', { poppers: ['team'] })
  const phone = await linkedTo(alice, elsewhere)
  const { id, storage } = await guestOf(alice, { prefix: 'jobs', operations: ['pop'] })
  const guest = await Ringpost.open({ storage, ...elsewhere })

  const cases = [
    [phone.ringpost, () => alice.devices.remove(phone.id), 'unauthenticated'],
    [guest, () => alice.grants.revoke(id), 'unauthenticated'],
    [bob, () => alice.groups.remove('team', ['bob']), 'forbidden'],
  ]
  const attempt = (ringpost) => outcome(ringpost.queues.open('alice/jobs').inspect())
  for (const [ringpost] of cases) expect(await attempt(ringpost)).toBe('ok')
  const checks = cases.map(async ([ringpost, remove, refusal]) => {
    await remove()
    const deadline = Date.now() + MINUTE
    // That it still gets in shows that this edge was not told.
    expect(await attempt(ringpost)).toBe('ok')
    while (Date.now() < deadline - 2 * SECOND && (await attempt(ringpost)) === 'ok')
      await sleep(SECOND)
    expect(await attempt(ringpost)).toBe(refusal)
  })
  await Promise.all(checks)
})

test('`device remove` waits out the minute, and leaves nothing to do', async () => {
  const cli = await createWorkspace()
  onTestFinished(() => cli.close())
  await cli.dev(['--users', 'alice'])
  const linking = cli.start(['--as', 'alice', 'device', 'link'])
  await cli.ok(['--as', 'phone', 'device', 'join', await linking.waitFor(/^link_.*\n/)])
  await cli.ok([
    '--as',
    'phone',
    'mail',
    'send',
    '--to',
    'alice',
    '--subject',
    'Hi',
    '--body',
    'Hi',
  ])
  const [, phone] = await cli.json(['--as', 'alice', 'device', 'list'])

  const started = Date.now()
  await cli.ok(['--as', 'alice', 'device', 'remove', phone.id])
  expect(Date.now() - started).toBeGreaterThanOrEqual(MINUTE)
  expect(await cli.json(['--as', 'alice', 'outbox', 'list'])).toEqual([])
  const sent = await cli.ok(['--as', 'alice', 'mail', 'list', '--folder', 'Sent'])
  expect(sent).toMatchObject({ stdout: expect.stringContaining('Hi'), stderr: '' })
})

import { execFile } from 'node:child_process'
import { existsSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { afterAll, beforeAll, expect, test, vi } from 'vitest'
import { Mail } from '#mail'
import { Ringpost } from '#sdk'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { createWorkspace, type Workspace } from '../support/cli.ts'

// These tests are one story: each goes on with the ring that the last one left.
let cli: Workspace
let dev: Awaited<ReturnType<Workspace['dev']>>

beforeAll(async () => {
  cli = await createWorkspace()
})
afterAll(() => cli.close())

const patiently = { timeout: 60_000, interval: 10 }
const send = (subject) =>
  cli.run(['--as', 'alice', 'mail', 'send', '--to', 'bob', '--subject', subject], { input: 'Hi' })
const inbox = () => cli.json(['--as', 'bob', 'mail', 'list'])
const subjectsOf = (messages) => messages.map(({ subject }) => subject)

test('a first start that is killed halfway is begun again', async () => {
  const first = cli.start(['dev', '--port', '0', '--users', 'a,b,c,d,e,f,g,h,i,j,k,l'])
  const second = join(cli.directory, '.ringpost/homes.unfinished/b')
  await vi.waitUntil(() => existsSync(second), patiently)
  expect((await first.killAll()).stdout).toBe('')

  dev = await cli.dev(['--demo'])
  expect(dev.ready).toContain('homes for admin, alice, bob in')
})

test("the demo's suggestions work as typed", async () => {
  const lines = (await dev.waitFor(/(?<=try:\n).*ring status\n/s)).trim().split('\n')
  const script = lines.join(' &&\n')
  const { stdout } = await promisify(execFile)('sh', ['-c', script], { cwd: cli.directory })
  expect(stdout).toMatch(/Subject: Welcome to Ringpost.*bob@example.test.*Thanks.*node-8/s)
})

test('two processes taking in one inbox end with each mail once, and the same UIDs', async () => {
  const alice = new Mail(await Ringpost.open({ storage: new FileStorage(cli.homeOf('alice')) }))
  const subjects = Array.from({ length: 20 }, (_, n) => `Number ${n}`)
  for (const subject of subjects) await alice.send({ to: ['bob'], subject, text: subject })

  const [one, other] = await Promise.all([inbox(), inbox()])
  expect(subjectsOf(one)).toEqual(['Welcome to Ringpost', ...subjects])
  expect(other).toEqual(one)
})

test('acknowledged mail outlasts SIGKILL of the ring and the loss of every cache', async () => {
  const before = await inbox()
  expect((await send('Still queued')).code).toBe(0)
  await dev.killAll()
  for (const name of ['admin', 'alice', 'bob']) {
    await rm(join(cli.homeOf(name), 'cache'), { recursive: true, force: true })
  }

  // On another port, and with no second sample mail.
  dev = await cli.dev(['--demo'])
  expect(await inbox()).toMatchObject([...before, { subject: 'Still queued' }])
  expect((await cli.ok(['--as', 'bob', 'mail', 'show', '2'])).stdout).toMatch(/\n\nNumber 0\n$/)
})

test('workerd does not outlive a dev that is killed', async () => {
  await dev.stop('SIGKILL')
  const answers = () => fetch(dev.url).then(Boolean, () => false)
  await expect.poll(answers, patiently).toBe(false)
})

test('during an outage the cache is listed, and a send waits and then arrives once', async () => {
  const cached = await cli.ok(['--as', 'bob', 'mail', 'list', '--json'])
  expect(cached.stderr).toMatch(/warning: .*out of date/)
  const before = JSON.parse(cached.stdout)
  expect(before).toHaveLength(22)

  expect(await send('Delayed')).toMatchObject({
    code: 75,
    stderr: expect.stringContaining('Do not send it again'),
  })
  expect((await send('Regretted')).code).toBe(75)
  const flushed = await cli.run(['--as', 'alice', 'outbox', 'flush', '--json'])
  const waiting = JSON.parse(flushed.stdout)
  expect([flushed.code, ...subjectsOf(waiting)]).toEqual([75, 'Delayed', 'Regretted'])
  await cli.ok(['--as', 'alice', 'outbox', 'discard', waiting[1].id])

  dev = await cli.dev()
  const listSent = () => cli.json(['--as', 'alice', 'mail', 'list', '--folder', 'Sent'])
  for (const sent of await Promise.all([listSent(), listSent()])) {
    expect(subjectsOf(sent).slice(-2)).toEqual(['Still queued', 'Delayed'])
  }
  expect(await inbox()).toMatchObject([...before, { subject: 'Delayed' }])
  expect(await cli.json(['--as', 'alice', 'outbox', 'list'])).toEqual([])
})

test('dev stops cleanly on SIGINT', async () => {
  expect(await dev.stop('SIGINT')).toMatchObject({ code: 0, stderr: '' })
})

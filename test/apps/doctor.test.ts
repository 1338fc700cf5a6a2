import { once } from 'node:events'
import { mkdtemp, rm } from 'node:fs/promises'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join as joinPath } from 'node:path'
import { afterAll, afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { Mail } from '#mail'
import { createOrganisation, join, Ringpost } from '#sdk'
import { HOUR, MINUTE } from '#shared/limits'
import { checkClock, checkVersion } from '../../clients/cli/doctor/edge-checks.ts'
import { checkGateway } from '../../clients/cli/doctor/gateway-check.ts'
import { examine } from '../../clients/cli/doctor/run.ts'
import { checkSockets } from '../../clients/cli/doctor/socket-check.ts'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { startFaultyRing } from '../support/faulty-ring.ts'

const ring = await startFaultyRing({ variables: { RING_NODES: '3' } })
const scratch = await mkdtemp(joinPath(tmpdir(), 'ringpost-doctor-'))
const homeOf = (name) => new FileStorage(joinPath(scratch, name))
const admin = homeOf('admin')
await admin.set('keys', await ring.adminStorage.get('keys'))
const alice = await ring.user('alice', { storage: homeOf('alice') })
afterEach(() => {
  vi.useRealTimers()
  return ring.heal()
})
afterAll(() => Promise.all([ring.stop(), rm(scratch, { recursive: true })]))

const checksOf = async (home, url = undefined) => (await examine(home, url)).checks
const results = (checks) =>
  Object.entries(checks)
    .map(([name, { result }]) => `${name} ${result}`)
    .join(', ')
const finding = (result, detail, remedy) => ({
  result,
  detail: expect.stringMatching(detail),
  remedy: expect.stringMatching(remedy),
})

async function serve(status, headers = {}) {
  const server = createServer((_, response) => response.writeHead(status, headers).end())
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  return { server, url: `http://127.0.0.1:${server.address().port}` }
}

test('each kind of home checks what it may, and says what it may not', async () => {
  await ring.admin.ring.repair()
  expect(results(await checksOf(admin))).toBe(
    'edge ok, version ok, authority ok, clock ok, quorum ok, storage ok, upkeep ok, sockets ok, gateway skip',
  )
  expect(await checksOf(alice.storage)).toMatchObject({
    quorum: { result: 'ok' },
    storage: { result: 'skip' },
    sockets: { result: 'ok', detail: expect.stringContaining('relay took') },
  })
  expect(results(await checksOf(homeOf('nobody'), ring.url))).toBe(
    'edge ok, version ok, authority skip, clock ok, quorum skip, storage skip, upkeep skip, sockets ok, gateway skip',
  )
})

test("another address is tried without moving the home, and another's ring is named as such", async () => {
  const stranger = homeOf('stranger')
  await createOrganisation(stranger, { domain: 'other.test', url: 'http://127.0.0.1:1' })
  expect((await checksOf(stranger, ring.url)).authority).toEqual(
    finding('fail', ring.authority, /another organisation/),
  )
  const keys = await admin.get('keys')
  expect((await checksOf(admin, ring.url.replace('127.0.0.1', 'localhost'))).quorum.result).toBe(
    'ok',
  )
  expect(await admin.get('keys')).toEqual(keys)
  await expect(examine(admin, 'ftp://x')).rejects.toThrow('https://HOST')
})

test.each([
  [404, {}, /not from a ring/, /Check the address/],
  [403, {}, /HTTP 403/, /firewall/],
  [429, {}, /HTTP 429/, /daily limit/],
  [302, { location: '/login' }, /redirects to \/login/, /Access/],
])(
  'an answer of %d from something else has its own remedy',
  async (status, headers, detail, remedy) => {
    const { url } = await serve(status, headers)
    expect(await checksOf(admin, url)).toEqual({ edge: finding('fail', detail, remedy) })
  },
)

test('a blocked socket and a closed port are told apart', async () => {
  const { server, url } = await serve(400)
  expect(await checkSockets(url)).toEqual(finding('fail', /No WebSocket/, /proxy/))
  await once(server.close(), 'close')
  expect((await checksOf(admin, url)).edge).toEqual(finding('fail', /ECONNREFUSED/, /network/))
})

test('it says which side to upgrade, and how wrong the clock is', () => {
  const version = (release, format = 1) => checkVersion({ hello: { release, format } })
  expect(version('99.0.0')).toEqual(finding('warn', /99\.0\.0/, /this machine/))
  expect(version('0.0.1')).toEqual(finding('warn', /0\.0\.1/, /ringpost deploy/))
  expect(version('0.0.1', 0).result).toBe('fail')
  expect(checkClock({ skewMs: 40_000, ms: 30_000 }).result).toBe('ok')
  expect(checkClock({ skewMs: -MINUTE, ms: 0 })).toEqual(
    finding('warn', /60 s behind/, /network time/),
  )
})

test('a wrong clock fails its own check and no other', async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + HOUR, shouldAdvanceTime: true })
  const { clock, quorum } = await checksOf(admin)
  expect([clock, quorum.result]).toEqual([finding('fail', /s ahead of/, /network time/), 'ok'])
})

test('it follows a gateway from its invite to its queue', async () => {
  const storage = homeOf('admin/gateway')
  const code = await ring.admin.invite('gateway', { role: 'gateway' })
  expect((await checksOf(admin)).gateway).toEqual(finding('fail', /has no account/, /Join/))
  await join(code, { storage })
  expect((await checksOf(admin)).gateway).toEqual({
    result: 'ok',
    detail: expect.stringContaining('sent: 0'),
  })

  const withDns = (resolveMx) => checkGateway(ring.admin, { resolveMx })
  const failing = (code) => () => Promise.reject(Object.assign(new Error(code), { code }))
  expect((await withDns(async () => [{ exchange: 'mx.example.test' }])).detail).toContain(
    'mx.example.test',
  )
  expect(await withDns(failing('ENODATA'))).toEqual(finding('fail', /no MX/, /Email Routing/))
  expect((await withDns(failing('ETIMEOUT'))).result).toBe('warn')

  await new Mail(await alice.open()).send({
    to: ['pat@elsewhere.example'],
    subject: 'Hi',
    text: '',
  })
  const gateway = await Ringpost.open({ storage })
  expect((await checkGateway(ring.admin, { gateway })).detail).toContain('sent: 1')
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + HOUR, shouldAdvanceTime: true })
  expect(await checkGateway(ring.admin, { gateway })).toEqual(
    finding('fail', /No host is sending/, /--gateway both/),
  )
})

test('one node down is a warning, and two are a failure', async () => {
  await ring.fail('throw', 'node-1')
  expect((await checksOf(admin)).quorum).toEqual(finding('warn', /node-1 is down/, /ring repair/))
  await ring.fail('throw', 'node-2')
  expect((await checksOf(admin)).quorum).toEqual(finding('fail', /no majority/, /spending limit/))
})

/** All of a deploy but Cloudflare, which a stand-in plays. test/interop runs the real wrangler. */
import { mkdtemp, readdir, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeEach, expect, test, vi } from 'vitest'
import { createOrganisation, Ringpost } from '#sdk'
import { deploy } from '../../clients/cli/deploy/run.ts'
import { FileStorage } from '../../clients/cli/file-storage.ts'
import { NOT_DEPLOYED } from '../../clients/cli/home.ts'
import { compareRelease, RELEASE } from '../../clients/cli/release.ts'
import { loadProfile } from '../../clients/sdk/local/profile.ts'
import { ACCOUNT, fakeCloudflare } from '../support/cloudflare.ts'
import { startRing } from '../support/ring.ts'
import { contains } from '../support/secrecy.ts'

vi.mock('../../clients/cli/web/files.ts', () => ({
  webFiles: async () => new Map([['index.html', Buffer.from('<!doctype html>')]]),
}))

const NAME = 'ringpost-example-test'
const ring = await startRing({ variables: { RING_NODES: '3' } })
const scratch = await mkdtemp(join(tmpdir(), 'ringpost-deploy-'))
afterAll(() => Promise.all([ring.stop(), rm(scratch, { recursive: true })]))

let cloud: ReturnType<typeof fakeCloudflare>
let home: FileStorage

const emptyHome = async () => new FileStorage(await mkdtemp(join(scratch, 'home-')))
async function newHome() {
  const storage = await emptyHome()
  await createOrganisation(storage, { domain: 'example.test', url: NOT_DEPLOYED })
  return storage
}
async function copyOfKeys(storage) {
  const copy = await emptyHome()
  await copy.set('keys', await storage.get('keys'))
  return copy
}

/** Only the local ring is on the network, and it has a second name. */
const network = async (url, init) => {
  const local = url.replace('https://taken.example.test', ring.url)
  if (local.startsWith(ring.url)) return fetch(local, init)
  throw new Error('no such host')
}
const run = (options = {}, storage = home) =>
  deploy(storage, options, { wrangler: cloud.wrangler, fetch: network })
const worker = (name = NAME) => cloud.workers.get(`${ACCOUNT}/${name}`)
const organisation = async (storage = home) => (await Ringpost.open({ storage })).organisation

async function expectRefusal(options, words, storage = home) {
  const before = structuredClone([
    cloud.workers,
    await storage.get('keys'),
    await storage.get('deployment'),
  ])
  await expect(run(options, storage)).rejects.toThrow(words)
  expect([cloud.workers, await storage.get('keys'), await storage.get('deployment')]).toEqual(
    before,
  )
}

beforeEach(async () => {
  vi.spyOn(process.stderr, 'write').mockReturnValue(true)
  vi.stubEnv('CLOUDFLARE_ACCOUNT_ID', '')
  cloud = fakeCloudflare()
  home = await newHome()
})

test('a first deploy needs no options, learns its address, and sends no secret', async () => {
  const { url } = await run()
  expect(url).toBe(`https://${NAME}.team.workers.dev`)
  expect(await organisation()).toMatchObject({ url, authority: worker().vars.AUTHORITY })
  expect(await readdir(worker().assets.directory)).toEqual(['index.html'])
  const { admin, storageKey } = await loadProfile(home)
  for (const secret of [admin.seed, admin.secret, storageKey]) {
    expect(contains(JSON.stringify(worker()), secret)).toBe(false)
  }
})

test('an upgrade keeps every option, even from a copy of the home that predates them', async () => {
  const early = await copyOfKeys(home)
  const options = {
    host: 'ring.example.test',
    nodes: 5,
    replicas: 5,
    regions: ['weur', 'enam'],
    archive: 'old-mail',
    plan: 'paid',
    sampleEvery: 0,
  }
  expect((await run(options)).url).toBe('https://ring.example.test')
  const { assets: _, ...first } = worker()
  expect(first).toMatchObject({
    routes: [{ pattern: 'ring.example.test', custom_domain: true }],
    r2_buckets: [{ binding: 'ARCHIVE', bucket_name: 'old-mail' }],
    vars: {
      RING_NODES: '5',
      RING_REPLICAS: '5',
      RING_REGIONS: 'weur,enam',
      PLAN: 'paid',
      SAMPLE_EVERY: '0',
    },
  })
  for (const storage of [home, early]) {
    expect((await run({}, storage)).url).toBe('https://ring.example.test')
    expect(worker()).toMatchObject(first)
  }
})

test("it replaces no other organisation's ring or domain, and no other Worker", async () => {
  await run({}, await newHome())
  await expectRefusal({}, "is another organisation's ring")
  await expectRefusal({ new: true }, "is another organisation's ring")
  cloud.workers.set(`${ACCOUNT}/shop`, { vars: {} })
  await expectRefusal({ name: 'shop' }, 'is not a ring')
  await expectRefusal(
    { name: 'ours', host: 'taken.example.test' },
    "serves another organisation's ring",
  )
})

test('a ring that was deployed with no authority can be given one', async () => {
  const durable_objects = { bindings: [{ name: 'NODES' }] }
  cloud.workers.set(`${ACCOUNT}/${NAME}`, {
    vars: { AUTHORITY: '', RING_NODES: '8' },
    durable_objects,
  })
  await run({ nodes: 4 })
  expect(worker().vars).toMatchObject({
    AUTHORITY: (await organisation()).authority,
    RING_NODES: '4',
  })
})

test('it leaves no data behind unasked', async () => {
  await run({ archive: 'old-mail' })
  await expectRefusal({ name: 'renamed' }, 'has no Worker renamed')
  await expectRefusal({ archive: 'other' }, 'the only copy of old mail')
  await expectRefusal({ nodes: 9 }, 'ringpost ring add')
  await expectRefusal({ replicas: 5 }, 'Restore a backup')
  await expectRefusal({ new: true }, 'ring already')
  cloud.accounts = [{ id: 'b'.repeat(32), name: 'Other' }]
  await expectRefusal({}, `can't reach the account ${ACCOUNT}`)
  await expectRefusal({ account: 'b'.repeat(32) }, 'has no Worker')

  cloud.accounts.push({ id: ACCOUNT, name: 'Example' })
  expect((await run({ name: 'second', nodes: 9, new: true })).url).toContain('//second.')
  expect(worker('second').r2_buckets).toBeUndefined()
  // A home whose ring was set up by other means.
  await expectRefusal(
    { name: 'third', account: ACCOUNT },
    `ring is at ${ring.url}`,
    await copyOfKeys(ring.adminStorage),
  )
})

test('a newer release is replaced only on request', async () => {
  await run()
  worker().vars.RELEASE = '999.0.0'
  await expectRefusal({}, '--downgrade')
  await run({ downgrade: true })
  expect(worker().vars.RELEASE).toBe(RELEASE)
  expect(['0.0.9', `${RELEASE}-rc.1`, RELEASE, '10.0.0-rc.1'].map(compareRelease)).toEqual([
    -1, -1, 0, 1,
  ])
})

test.each([
  ['logged out', 'CLOUDFLARE_API_TOKEN'],
  ['outage', 'could not say what the Worker'],
  ['failed', 'did not finish'],
  ['declined', 'did not finish'],
])('nothing changes when wrangler is %s', async (fault, words) => {
  cloud.fault = fault
  await expectRefusal({}, words)
})

test('it asks which of several accounts, and for a home and a shape that make sense', async () => {
  await expectRefusal({ nodes: 2 }, '3 replicas need as many nodes')
  await expectRefusal({}, "not an admin's home", await emptyHome())
  await expectRefusal(
    {},
    "not an admin's home",
    await copyOfKeys((await ring.user('alice')).storage),
  )
  cloud.accounts.push({ id: 'b'.repeat(32), name: 'Other' })
  await expectRefusal({}, /--account ID.*Example.*Other/s)
})

test("the gateway gets an account and that account's keys, and is upgraded with the ring", async () => {
  const admin = await copyOfKeys(ring.adminStorage)
  // Requests are signed for their host, so the home is put back on loopback as it is moved.
  const keys = await admin.get('keys')
  const set = admin.set.bind(admin)
  admin.set = (key, value) => set(key, key === 'keys' ? keys : value)

  await run({ new: true, gateway: 'both' }, admin)
  const { secrets, send_email } = worker(`${NAME}-gateway`)
  expect(send_email).toEqual([{ name: 'EMAIL' }])
  const storage = await emptyHome()
  await storage.set('keys', Buffer.from(secrets.GATEWAY_KEYS, 'base64'))
  expect(await Ringpost.open({ storage })).toMatchObject({
    name: 'gateway@example.test',
    isAdmin: false,
  })
  expect(await readdir(join(admin.directory, 'deploy'))).toEqual([
    'gateway.json',
    'ring.json',
    'web',
    'wrangler.json',
  ])

  cloud.workers.delete(`${ACCOUNT}/${NAME}-gateway`)
  await run({}, admin)
  expect(worker(`${NAME}-gateway`).secrets).toEqual(secrets)
  await run({ gateway: 'in' }, admin)
  expect(worker(`${NAME}-gateway`)).toMatchObject({ send_email: [], triggers: { crons: [] } })

  await expect(run({ gatewayHome: (await emptyHome()).directory }, admin)).rejects.toThrow(
    'is the gateway already',
  )
  const member = await copyOfKeys((await ring.user('bob')).storage)
  await expect(run({ gatewayHome: member.directory }, admin)).rejects.toThrow('is not a gateway')
  worker(`${NAME}-gateway`).vars.GATEWAY_OF = 'another'
  await expect(run({}, admin)).rejects.toThrow("not this organisation's gateway")
})

import { randomBytes } from 'node:crypto'
import { afterAll, afterEach, expect, test, vi } from 'vitest'
import { Mail, readContent } from '#mail'
import { DAY } from '#shared/limits'
import { digest, mailUser, messageWith, note, received, withoutTrace } from '../support/mail.ts'
import { startRing } from '../support/ring.ts'
import { newMarker, startWatchedRing } from '../support/secrecy.ts'

const contacted = new Set()
let southIsDown = false
let northIsGone = false

/** Outages as a client sees them. The edges still reach each other. */
function route(url, init) {
  const { origin } = new URL(url)
  contacted.add(origin)
  const cut = (southIsDown && origin === south.url) || (northIsGone && origin === north.url)
  return cut ? Promise.reject(new Error('cut off')) : fetch(url, init)
}

const subjects = async (user) => (await received(user.mail)).map(({ subject }) => subject)
const pin = (ring, domain, peer) => ring.admin.peers.add(domain, { url: peer.url })

const variables = { RING_NODES: '3' }
const north = await startWatchedRing({ domain: 'north.test', variables })
const south = await startWatchedRing({ domain: 'south.test', variables })
const stranger = await startRing({ domain: 'stranger.test', variables })
await Promise.all([pin(north, 'south.test', south), pin(south, 'north.test', north)])
const [nina, noah] = [await enrol(north, 'nina'), await enrol(north, 'noah')]
const [sam, sue] = [await enrol(south, 'sam'), await enrol(south, 'sue')]

async function enrol(ring, name) {
  const user = await ring.user(name)
  const ringpost = await user.open({ fetch: route, retries: 0 })
  return { ...user, ringpost, mail: new Mail(ringpost) }
}

afterEach(() => {
  southIsDown = northIsGone = false
  vi.useRealTimers()
})
afterAll(async () => {
  for (const ring of [stranger, south, north]) await ring.stop()
})

test('a pin is the admin’s, is checked against a known authority, and is never replaced unasked', async () => {
  expect(await nina.ringpost.peers.get('South.test')).toEqual({
    domain: 'south.test',
    url: south.url,
    authority: south.authority,
  })
  expect(await nina.ringpost.peers.list()).toEqual([await north.admin.peers.get('south.test')])
  expect(await nina.ringpost.names.domains()).toEqual(['north.test'])
  const refusal = (pinning) => pinning.catch(({ code }) => code)
  const { peers } = north.admin
  expect(await refusal(nina.ringpost.peers.add('stranger.test', { url: stranger.url }))).toBe(
    'forbidden',
  )
  expect(
    await refusal(peers.add('stranger.test', { url: stranger.url, authority: south.authority })),
  ).toBe('identity_changed')
  expect(await refusal(peers.add('south.test', { url: stranger.url }))).toBe('already_exists')
  expect(await refusal(peers.add('north.test', { url: stranger.url }))).toBe('malformed')
  expect(await refusal(peers.add('far.test', { url: 'http://far.test' }))).toBe('malformed')
})

test('mail crosses both ways, byte for byte and signed, and neither ring sees it', async () => {
  const marker = newMarker()
  const raw = messageWith(Buffer.concat([Buffer.from(marker), randomBytes(1_500_000)]))
  await nina.mail.sendRaw(['sam@south.test'], raw)
  expect((await nina.mail.pending()).flatMap(({ waiting }) => waiting)).toEqual(['sam@south.test'])
  const [message] = await received(sam.mail)
  expect(message.signer).toBe('nina@north.test')
  expect(await nina.mail.pending()).toEqual([])

  await sam.mail.send({ to: ['nina@north.test'], subject: marker, text: marker })
  expect(await received(nina.mail)).toMatchObject([{ signer: 'sam@south.test', subject: marker }])
  expect([await north.placesWith(marker), await south.placesWith(marker)]).toEqual([[], []])

  northIsGone = true
  const fresh = new Mail(await sam.open({ fetch: route, storage: await withoutCache(sam.storage) }))
  expect(digest(withoutTrace(await fresh.inbox.read(message.uid)))).toBe(digest(raw))
  expect([...contacted].sort()).toEqual([north.url, south.url].sort())
})

test('lists cross too, and two that name each other give one copy', async () => {
  await nina.ringpost.groups.create('all', {
    members: ['noah', 'all@south.test', 'sue@south.test'],
  })
  await sam.ringpost.groups.create('all', { members: ['sam', 'sue', 'all@north.test'] })
  await nina.mail.sendRaw(['all'], note('everyone'))
  for (const user of [noah, sam, sue]) {
    expect((await subjects(user)).filter((it) => it === 'everyone')).toHaveLength(1)
  }
})

test('an unknown name at a peer fails before anything is sent', async () => {
  await expect(
    nina.mail.sendRaw(['nobody@south.test', 'noah'], note('unsent')),
  ).rejects.toMatchObject({
    code: 'unknown_name',
    message: 'There is nobody called nobody@south.test',
  })
  expect(await subjects(noah)).not.toContain('unsent')
})

test('a ring that has not been pinned is refused, even if it claims a pinned domain', async () => {
  await pin(stranger, 'north.test', north)
  await stranger.admin.names.createRegistry('south.test', [])
  for (const name of ['eve', 'sam@south.test']) {
    const { mail } = await mailUser(stranger, name)
    await expect(mail.sendRaw(['nina@north.test'], note('let me in'))).rejects.toMatchObject({
      code: 'peer_refused',
      message: expect.stringContaining('may not have pinned'),
    })
  }
  expect(await subjects(nina)).not.toContain('let me in')
})

test('mail for a peer that is down waits without holding up the others, and then arrives once', async () => {
  southIsDown = true
  const item = await nina.mail.sendRaw(['sue@south.test', 'noah'], note('patient'))
  expect(item).toMatchObject({ state: 'waiting', problem: expect.stringContaining('south.test') })
  expect(await subjects(noah)).toContain('patient')
  expect(await nina.ringpost.outbox.flush()).toMatchObject([{ state: 'waiting' }])

  southIsDown = false
  expect(await nina.ringpost.outbox.flush()).toMatchObject([{ state: 'done' }])
  for (const user of [sue, noah]) {
    expect((await subjects(user)).filter((it) => it === 'patient')).toHaveLength(1)
  }
})

test('a notice from a peer that is down stays in the inbox, and blocks no other', async () => {
  await sam.mail.sendRaw(['noah@north.test'], note('from afar'))
  await nina.mail.sendRaw(['noah'], note('from here'))
  southIsDown = true
  expect((await subjects(noah)).slice(-1)).toEqual(['from here'])
  southIsDown = false
  expect((await subjects(noah)).slice(-2)).toEqual(['from here', 'from afar'])
})

test('mail for a peer that stays down comes back after five days', async () => {
  southIsDown = true
  await noah.mail.sendRaw(['sam@south.test'], note('too late'))
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 6 * DAY, shouldAdvanceTime: true })
  expect(await noah.ringpost.outbox.flush()).toMatchObject([{ state: 'done' }])
  const bounce = (await received(noah.mail)).at(-1)
  const { text } = await readContent(await noah.mail.inbox.read(bounce.uid))
  expect(text).toContain('sam@south.test could not be reached in time')
  vi.useRealTimers()
  southIsDown = false
  expect(await subjects(sam)).not.toContain('too late')
})

test('once a pin is removed, that ring’s members are refused', async () => {
  await north.admin.peers.remove('south.test')
  expect(await north.admin.peers.list()).toEqual([])
  await expect(sam.mail.sendRaw(['nina@north.test'], note('no more'))).rejects.toMatchObject({
    code: 'peer_refused',
  })
})

async function withoutCache(storage) {
  for (const key of await storage.list('cache/')) await storage.delete(key)
  return storage
}

// What a pinned ring, its members and its gateway can't do to ours.
import { generateKey } from 'openpgp'
import { afterAll, afterEach, expect, test, vi } from 'vitest'
import { Mail } from '#mail'
import { newId, Ringpost } from '#sdk'
import { CBOR_TYPE } from '#shared/api/route'
import { encode } from '#shared/cbor'
import { limits } from '#shared/limits'
import { letterOf } from '../../clients/apps/mail/letter.ts'
import { storeBytes } from '../../clients/apps/mail/manifest.ts'
import { summarize } from '../../clients/apps/mail/mime/index.ts'
import { sessionOf } from '../support/devices.ts'
import { inboxPush } from '../support/faulty-requests.ts'
import { enrolGateway } from '../support/gateway.ts'
import { mailUser, note, received } from '../support/mail.ts'
import { startRing } from '../support/ring.ts'

const FAR = 'far@elsewhere.test'
const variables = { RING_NODES: '3' }
const north = await startRing({ domain: 'north.test', variables })
const south = await startRing({ domain: 'south.test', variables })
await north.admin.peers.add('south.test', { url: south.url })
await south.admin.peers.add('north.test', { url: north.url })

/** Answers, by route, that stand in for the south ring's. */
let answers = {}
const options = {
  retries: 0,
  onWarning: () => undefined,
  fetch(url, init) {
    const answer = answers[url.replace(`${south.url}/v1/`, '')]
    return answer ? answer(init) : fetch(url, init)
  },
}
const refusal = (code) => async () =>
  Response.json({ error: { code, message: 'No' } }, { status: 400 })
const cbor = (value) => async () =>
  new Response(encode(value), { headers: { 'content-type': CBOR_TYPE } })

const noah = await mailUser(north, 'noah')
const ringpost = await (await north.user('nina')).open(options)
const nina = { ringpost, mail: new Mail(ringpost) }
const sam = await mailUser(south, 'sam')
const gateway = await (await enrolGateway(north)).open(options)
const subjects = async ({ mail }) => (await received(mail)).map(({ subject }) => subject)
const lastText = async ({ mail }) =>
  Buffer.from(await mail.inbox.read((await received(mail)).at(-1).uid)).toString()

async function sentOutside() {
  const sent = []
  const send = async ({ to }) => {
    sent.push(...to)
    return []
  }
  await gateway.sendDue({ maxBytes: Infinity, send })
  return sent
}

const stored = ({ store }, raw) =>
  storeBytes(raw, async (data, more) => (await store.put(data, more)).reference)

afterEach(() => {
  answers = {}
  vi.restoreAllMocks()
})
afterAll(() => Promise.all([north.stop(), south.stop()]))

test.each([
  ['heads/read', 'nonsense', cbor('nonsense')],
  ['blocks/get', 'unknown_name', refusal('unknown_name')],
  ['blocks/release', 'limit_exceeded', refusal('limit_exceeded')],
])('a peer that answers %s with %s blocks no inbox', async (route, _what, answer) => {
  await sam.mail.sendRaw(['nina@north.test'], note(`afar ${route}`))
  await noah.mail.sendRaw(['nina'], note(`here ${route}`))
  answers = { [route]: answer }
  expect(await subjects(nina)).toContain(`here ${route}`)
  answers = {}
  expect((await subjects(nina)).filter((it) => it === `afar ${route}`)).toHaveLength(1)
})

test.each([
  ['too few answers', cbor({ refusals: [] })],
  ['no_such_route', refusal('no_such_route')],
])('a push that gets %s bounces, and the others have the mail', async (subject, answer) => {
  answers = { 'queues/push': answer }
  const item = await nina.mail.sendRaw(['sam@south.test', 'noah'], note(subject))
  expect(item.state).toBe('done')
  expect(await subjects(noah)).toContain(subject)
  expect(await lastText(nina)).toContain('rfc822; sam@south.test')
})

test("a peer's false entries do not stop the list of pending mail", async () => {
  await nina.mail.sendRaw(['sam@south.test'], note('untaken'))
  answers = { 'heads/read': cbor({ heads: [] }) }
  expect((await nina.mail.pending()).map(({ subject }) => subject)).toContain('untaken')
})

test('a peer that never answers is given up on, and the mail waits', async () => {
  const timeout = AbortSignal.timeout.bind(AbortSignal)
  vi.spyOn(AbortSignal, 'timeout').mockImplementation(() => timeout(50))
  const silence = ({ signal }) =>
    new Promise((_, reject) => signal.addEventListener('abort', reject))
  answers = { 'heads/read': silence }
  const item = await nina.mail.sendRaw(['sam@south.test', 'noah'], note('silent'))
  expect(item.state).toBe('waiting')
  expect(await subjects(noah)).toContain('silent')
  vi.restoreAllMocks()
  answers = {}
  expect(await nina.ringpost.outbox.flush()).toMatchObject([{ state: 'done' }])
})

test("a peer's list sends nothing through our gateway", async () => {
  await south.user('sid@south-too.test')
  await sam.ringpost.groups.create('wide', { members: ['sam', FAR, 'sid@south-too.test'] })
  await nina.mail.sendRaw(['wide@south.test'], note('private'))
  expect(await sentOutside()).toEqual([])
  expect(await subjects(sam)).toContain('private')
  expect((await lastText(nina)).match(/(?<=rfc822; )\S+/g)).toEqual([FAR, 'sid@south-too.test'])

  await sam.ringpost.names.setAttribute('wide', 'outside-mail', 'allow')
  await nina.ringpost.groups.create('help', { members: ['noah', 'wide@south.test'] })
  await nina.ringpost.names.setAttribute('help', 'outside-mail', 'allow')
  await gateway.receive({ from: FAR, to: ['help@north.test'], content: note('asking') })
  expect(await sentOutside()).toEqual([])
  expect(await subjects(sam)).toContain('asking')
})

test("a peer that refuses us does not keep outside mail from a list's other members", async () => {
  answers = { 'heads/read': refusal('forbidden') }
  await gateway.receive({ from: FAR, to: ['help@north.test'], content: note('again') })
  expect(await subjects(noah)).toContain('again')
})

test("our gateway takes no parcel from a peer's member", async () => {
  const { sources: references, ...layout } = await stored(sam.ringpost, note('relay this'))
  const content = { ...layout, to: [FAR], returnTo: null }
  const message = { content, references, recipients: [], time: Date.now(), postmark: newId() }
  const pushes = sam.ringpost.notices.push('outbound', message, ['gateway@north.test#1'])
  expect(await Array.fromAsync(pushes)).toMatchObject([{ failures: [] }])
  const before = await subjects(sam)
  expect([await sentOutside(), await subjects(sam)]).toEqual([[], before])
})

test("a peer's gateway can't give our members an OpenPGP key", async () => {
  const theirs = await Ringpost.open({ storage: (await enrolGateway(south)).storage })
  const { publicKey } = await generateKey({ userIDs: { email: FAR }, format: 'object' })
  const raw = note('a key')
  const { content, references } = letterOf(await stored(theirs, raw), await summarize(raw), '\r\n')
  const offer = { address: FAR, key: publicKey.write() }
  const to = ['noah@north.test']
  await theirs.notices.send({ kind: 'mail', to, content: { ...content, offer }, references })
  expect(await subjects(noah)).toContain('a key')
  expect(await noah.mail.pgp.list()).toEqual([])
})

test("a full inbox refuses a peer's notices, but not our own, and only mail keeps mail out", async () => {
  const { ringpost: away, storage } = await north.user('away')
  const { connection } = await sessionOf(storage)
  const fill = async (tag) => {
    const count = limits.entriesPerBatch
    const pushes = Array.from({ length: Math.ceil(limits.inboxEntriesForPeers / count) }, () =>
      inboxPush(north, connection.voice, away.account, (it) => ({ ...it, tag, count })),
    )
    await connection.call('queues/push', { pushes: await Promise.all(pushes) })
  }
  const send = ({ ringpost }, kind) => ringpost.notices.send({ kind, to: [away.name], content: 1 })
  const full = 'at its limit of 10000 entries'

  await fill('junk')
  await expect(send(sam, 'other')).rejects.toThrow(full)
  await expect(send(sam, 'dead')).rejects.toThrow('no dead letters')
  expect(await send(sam, 'mail')).toMatchObject({ state: 'done' })
  await fill('mail')
  await expect(send(sam, 'mail')).rejects.toThrow(full)
  expect(await send(noah, 'mail')).toMatchObject({ state: 'done' })
})

test("a domain is ours or a peer's, never both", async () => {
  await north.user('carol@second.test')
  const pinning = north.admin.peers.add('second.test', { url: south.url })
  await expect(pinning).rejects.toThrow('it has carol@second.test')
  await expect(north.admin.invite('sam@south.test')).rejects.toThrow("in a peer's domain")
})

test("a server on the Internet can't have us pin an address on loopback", async () => {
  const details = { url: south.url, authority: south.authority }
  const storage = north.adminStorage
  const admin = await Ringpost.open({ storage, fetch: async () => Response.json(details) })
  await expect(admin.peers.add('far.test')).rejects.toThrow('a ring on this machine')
})

test('mail that waits for a peer comes back if the pin is removed, and never goes in the clear', async () => {
  answers = { 'heads/read': refusal('unavailable') }
  await nina.mail.sendRaw(['sam@south.test'], note('secret'))
  await north.admin.peers.remove('south.test')
  expect(await nina.ringpost.outbox.flush()).toMatchObject([{ state: 'done' }])
  expect(await sentOutside()).toEqual([])
  expect(await lastText(nina)).toContain('it was to go end to end')
})

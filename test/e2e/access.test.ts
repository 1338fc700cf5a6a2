/** Every route, tried by every kind of caller on things that belong to the owner. */
import { afterAll, expect, test, vi } from 'vitest'
import { newId } from '#sdk'
import { routes } from '#shared/api/index'
import { batchScope } from '#shared/batch'
import { entryLocator, entryScope } from '#shared/directory/change'
import { addressOf, headScope } from '#shared/head'
import { eventScope } from '#shared/live'
import { EMPTY_LOG } from '#shared/log'
import { policyIn } from '#shared/share'
import { Connection } from '../../clients/sdk/connection.ts'
import { randomKey } from '../../clients/sdk/crypto/derive.ts'
import { Signer } from '../../clients/sdk/crypto/signer.ts'
import { socketLink } from '../../clients/sdk/live/socket-link.ts'
import { chunksOf } from '../../clients/sdk/store/chunks.ts'
import { refusalError } from '../../clients/sdk/transport.ts'
import { sessionOf } from '../support/devices.ts'
import { guestOf } from '../support/linked.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
afterAll(() => ring.stop())
const { authority } = ring
const [alice, bob] = await Promise.all([ring.user('alice'), ring.user('bob')])
const { account: owner, queues, topics, store } = alice.ringpost
await Promise.all([
  queues.create('open'),
  queues.create('closed'),
  queues.create('gone'),
  topics.create('open'),
])
await queues.delete('gone')
const guest = await guestOf(alice.ringpost, { prefix: 'open', operations: ['push', 'subscribe'] })

const session = await sessionOf(alice.storage, { retries: 0 })
const { transport } = session.connection
const stranger = await Signer.fromSeed(randomKey())
const voices = {
  stranger: { signer: stranger, by: { key: stranger.key } },
  guest: (await sessionOf(guest.storage)).connection.voice,
  member: (await sessionOf(bob.storage)).connection.voice,
  owner: session.connection.voice,
  admin: (await sessionOf(ring.adminStorage)).connection.voice,
}

async function inside(label) {
  const [{ head }] = await session.heads.read([{ owner, label }])
  return { owner, label: `${label}/${policyIn(head).id}` }
}
const [queue, closed, gone, topic] = await Promise.all(
  ['queue/open', 'queue/closed', 'queue/gone', 'topic/open'].map(inside),
)
const inbox = { owner, label: 'inbox' }
const [{ handle, size }] = chunksOf((await store.put(new Uint8Array(10))).reference)
const holdings = () => [{ hold: { holder: owner, reference: newId() }, handles: [handle] }]
const reading = (locator) => ({ heads: [locator], allowStale: false })
const listening = (subject) => ({ listener: newId(), startPolling: true, subjects: [subject] })
const popping = { tag: '', consumer: newId(), holding: [], count: 1, leaseMs: 1, have: [] }

const pushing =
  (to) =>
  async ({ signer, by }) => {
    const address = addressOf(authority, to)
    const terms = {
      tag: '',
      time: Date.now(),
      delayed: false,
      expires: null,
      sequence: 0,
      count: 1,
    }
    const body = { ...terms, queue: address, producer: newId(), by, sealed: new Uint8Array(1) }
    return {
      pushes: [{ queue: to, batch: await signer.signBody(batchScope(authority, address), body) }],
    }
  }

async function publishing({ signer, by }) {
  const body = { id: newId(), time: Date.now(), by, locked: new Uint8Array(1) }
  return {
    topic,
    event: await signer.signBody(eventScope(authority, addressOf(authority, topic)), body),
  }
}

async function writing({ signer, by }, locator, content, frames = []) {
  const body = { ...locator, generation: 0, n: 1, previous: null, by, writers: [], content }
  return { head: await signer.signBody(headScope(authority, locator), body), frames }
}

async function enrolling(voice) {
  const action = { type: 'set-attribute', key: 'a', value: 'b' }
  const change = { previous: EMPTY_LOG.chain, time: Date.now(), by: voice.by, basis: [], action }
  const frame = await voice.signer.signBody(entryScope('change', authority, alice.name), change)
  return writing(voice, entryLocator(alice.name), EMPTY_LOG, [frame])
}

const backup = { id: newId() }
const everyone = Object.keys(voices).join(' ')
const insiders = 'guest member owner admin'

/** The route, who is let in, the request, and what those get if it is not success. */
const table = [
  ['ring/hello', everyone, {}],
  ['peers/confirm', everyone, { account: 'nobody@example.test#1', key: '0'.repeat(64) }],
  ['ring/nodes', 'member owner admin', {}],
  ['ring/status', 'admin', {}],
  ['ring/progress', 'admin', {}],
  ['meter/read', 'admin', {}],
  ['meter/token', 'admin', { hash: null }],
  ['ring/repair', 'admin', {}],
  ['ring/change', 'admin', { epoch: 99, add: [{}], remove: [] }, 'ring_busy'],
  ['backup/open', 'admin', backup],
  ['backup/read', 'admin', { ...backup, ranges: [], after: '' }],
  ['backup/close', 'admin', backup],
  ['restore/begin', 'admin', { restore: new Uint8Array(80) }, 'bad_signature'],
  ['restore/write', 'admin', { generation: 1, items: [] }, 'not_found'],
  ['restore/finish', 'admin', { generation: 1 }, 'not_found'],
  ['restore/last', everyone, {}],
  ['restore/republish', everyone, { entries: [] }, 'not_found'],
  ['blocks/put', 'owner', () => ({ blocks: [], holdings: holdings() })],
  ['blocks/get', insiders, { blocks: [{ handle, size }] }],
  ['blocks/untaken', 'owner', { handle, holder: owner, reference: newId(), after: '' }],
  ['blocks/release', 'owner', () => ({ holdings: holdings(), generation: 0 })],
  ['heads/read', insiders, reading(entryLocator(alice.name))],
  ['heads/read', 'owner', reading({ owner, label: 'log/abc' })],
  ['heads/read', 'guest owner', reading({ owner, label: 'queue/open' })],
  ['heads/read', 'owner', reading({ owner, label: 'queue/closed' })],
  ['heads/write', 'owner', (voice) => writing(voice, { owner, label: 'log/abc' }, EMPTY_LOG)],
  ['heads/write', 'owner', (voice) => writing(voice, { owner, label: `revoked/${newId()}` }, null)],
  ['heads/list', 'owner', { of: owner, prefix: '', after: '' }],
  ['heads/list', 'member owner admin', { of: 'example.test', prefix: '', after: '' }],
  ['heads/shared', 'member owner admin', { of: owner, prefix: '', after: '' }],
  ['heads/enrol', '', enrolling],
  ['queues/push', 'member owner', pushing(inbox)],
  ['queues/push', 'guest owner', pushing(queue)],
  ['queues/push', 'owner', pushing(closed)],
  ['queues/peek', 'owner', { queue: inbox, tag: '', count: 1 }],
  ['queues/peek', 'owner', { queue, tag: '', count: 1 }],
  ['queues/pop', 'owner', { queue, ...popping }],
  [
    'queues/revise',
    'owner',
    { queue, ...popping, lease: newId(), revision: 1, ms: 0, unseen: false, picks: [] },
  ],
  ['queues/acknowledge', 'owner', { queue, tag: '', receipts: [] }],
  ['queues/inspect', 'guest owner', { queue, tag: '' }],
  ['queues/fix', 'owner', { queue, after: '' }],
  ['queues/remains', 'owner', { queue: gone, after: '' }],
  ['blocks/purge', 'owner', { space: gone }],
  ['queues/purge', 'owner', { queue: gone, after: '' }],
  ['live/subscribe', 'owner', () => listening(inbox)],
  ['live/subscribe', 'guest owner', () => listening(topic)],
  ['live/subscribe', 'member owner', () => listening({ owner, label: 'presence' })],
  ['live/poll', 'guest member owner', { listener: newId(), received: 0, waitMs: 0 }, 'not_found'],
  ['topics/publish', 'owner', publishing],
  ['usage/read', 'owner admin', { account: owner }],
  ['usage/read', 'guest owner', { grant: voices.guest.by.grant }],
  ['usage/read', 'owner', { share: { owner, label: 'queue/closed' } }],
]

test('the table has every route', () => {
  expect(new Set(table.map(([route]) => route))).toEqual(new Set(Object.keys(routes)))
})

test.each(table)('%s lets in: %s', async (route, admitted, request, success = 'ok') => {
  const [got, wanted] = [{}, {}]
  for (const [role, voice] of Object.entries(voices)) {
    const body = typeof request === 'function' ? await request(voice) : request
    const call = transport.call(route, body, voice).then(({ refusals = [] }) => {
      if (refusals[0]) throw refusalError(refusals[0])
    })
    got[role] = await outcome(call)
    const unknown = role === 'stranger' && routes[route].caller !== 'key'
    const refusal = unknown ? 'unauthenticated' : 'forbidden'
    wanted[role] = admitted.split(' ').includes(role) ? success : refusal
  }
  expect(got).toEqual(wanted)
})

test('a socket opens for accounts and guests alone', async () => {
  const admitted = []
  for (const [role, voice] of Object.entries(voices)) {
    const connection = new Connection(transport, () => voice)
    const open = (...values) => new WebSocket(...values)
    const link = await socketLink(connection, open, vi.fn(), new AbortController().signal)
    if (link) admitted.push(role)
    link?.close()
  }
  expect(admitted).toEqual(['guest', 'member', 'owner'])
})

/** The vectors' inputs, by topic and note. A note that starts with "Refused" must lead to an error. */
import { fromHex, toUtf8 } from '#shared/bytes'
import { encode } from '#shared/cbor'
import { errorStatus } from '#shared/errors'
import { readShareRecord } from '#shared/share'
import { encrypt } from '../../clients/sdk/crypto/box.ts'
import { Opener, seal } from '../../clients/sdk/crypto/sealing.ts'
import { loadProfile } from '../../clients/sdk/local/profile.ts'
import { CHUNK_BYTES } from '../../clients/sdk/store/chunks.ts'
import { sessionOf } from '../support/devices.ts'
import { lines } from '../support/lines.ts'
import { Network } from '../support/network.ts'

const counting = (length, from = 0) => Uint8Array.from({ length }, (_, index) => from + index)
const damaged = (bytes, at = 0) => bytes.with(at, bytes.at(at) ^ 1)

export async function madeUpInputs() {
  const [authority, account, key] = ['ab'.repeat(32), 'alice@example.com#1', counting(32)]
  const scope = { label: 'record', authority, address: 'somewhere' }
  const content = toUtf8('Hello')
  const boxed = { key, scope, nonce: counting(24, 100) }
  const box = encrypt(key, scope, content, boxed.nonce)
  const sealed = await seal((await Opener.fromSeed(key)).sealKey, scope, content)
  const request = { seed: key, authority, time: 1_800_000_000_000, claims: { account, version: 1 } }
  return {
    encoding: {
      'Keys sort by length, then by bytes': { value: { bb: 1, c: 2, a: { z: null, y: true } } },
      'Integers are as short as they can be': { value: [0, 23, 24, 256, 65536, 2 ** 32, -1] },
      'Fractions, text and bytes': { value: [1.5, 0.1, 'Zoë', counting(3)] },
      'Refused: an integer that is too long': { bytes: fromHex('1801') },
      'Refused: an indefinite length': { bytes: fromHex('9f01ff') },
      'Refused: a repeated key': { bytes: fromHex('a2616101616102') },
      'Refused: trailing bytes': { bytes: fromHex('0101') },
    },
    labels: { 'Text and a number': { label: 'example', parts: ['a', 1_800_000_000_000] } },
    requests: {
      'A device': {
        ...request,
        method: 'POST',
        url: 'https://ring.example.com/v1/ring/nodes',
        body: encode({}),
      },
      'A socket, with a port and a key that has no account': {
        ...request,
        claims: {},
        method: 'GET',
        url: `http://127.0.0.1:8787/v1/live/socket/${'0f'.repeat(16)}`,
        body: new Uint8Array(),
      },
    },
    errors: Object.fromEntries(Object.keys(errorStatus).map((code) => [code, { code }])),
    addresses: {
      'A directory entry': { authority, owner: 'alice@example.com', label: 'entry' },
      'An inbox': { authority, owner: account, label: 'inbox' },
    },
    boxes: {
      Empty: { ...boxed, content: new Uint8Array() },
      'The most that the smallest bucket holds': { ...boxed, content: counting(183) },
      'One byte more': { ...boxed, content: counting(184) },
      Opening: { key, scope, box },
      'Refused: a damaged commitment': { key, scope, box: damaged(box, 24) },
      'Refused: a damaged tag': { key, scope, box: damaged(box, -1) },
    },
    sealing: {
      Opening: { seed: key, scope, sealed },
      'Refused: another scope': { seed: key, scope: { ...scope, label: 'notice' }, sealed },
    },
    chunks: {
      'One chunk. Byte i is i mod 251': { authority, secret: key, length: 16 * 1024 },
      'A short last chunk. Byte i is i mod 251': {
        authority,
        secret: key,
        length: CHUNK_BYTES + 9,
      },
    },
  }
}

/** What the SDK really sends, for two new users of a running ring. */
export async function capturedInputs(ring) {
  const { authority } = ring
  const network = new Network()
  const dora = await ring.user('dora', { fetch: network.fetch })
  const emil = await ring.user('emil')
  const { account } = emil.ringpost
  const [writer, reader] = [await sessionOf(dora.storage), await sessionOf(emil.storage)]
  const [userKeySeed] = reader.identity.keyring.seeds
  const headAt = async (locator) => (await writer.heads.read([locator]))[0].head
  const lastBatch = () => network.requestsTo('queues/push').at(-1).pushes[0]

  const log = dora.ringpost.log('diary', lines)
  await log.append(['one', 'two'])
  await log.append(['three'])
  const { signed, content } = await headAt(log.locator)
  const head = { authority, locator: log.locator, signed }
  const logged = { authority, locator: log.locator, key: writer.identity.keyring.seeds[0] }

  await dora.ringpost.notices.send({ kind: 'greeting', to: ['emil'], content: 'Hello' })
  const notice = { authority, recipient: account, userKeySeed, signed: lastBatch().batch }

  const queue = await dora.ringpost.queues.create('jobs')
  await Promise.all([queue.push('first'), queue.push({ second: 2 })])
  const { queue: locator, batch } = lastBatch()
  const keyOf = (kind, name) =>
    writer.shares.find(writer.shares.nameOf(kind, name)).then((it) => it.keyAt(0))
  const pushed = { authority, locator, key: await keyOf('queue', 'jobs'), signed: batch }
  await (await queue.pop())[0].ack()
  const exchange = (route) => {
    const { request, response } = network.exchanges.findLast((it) => it.route === route)
    return { route, request, response }
  }

  const topic = await dora.ringpost.topics.create('news', { subscribers: ['emil'] })
  const share = { owner: dora.ringpost.account, label: 'topic/news' }
  const records = (await headAt(share)).content.open
  const [roster] = await writer.blocks.get(readShareRecord(records[1]).action.roster)
  const shared = { authority, locator: share, records, roster, account, userKeySeed }

  const { name } = emil.ringpost
  const changes = (await headAt({ owner: name, label: 'entry' })).content.open
  const entry = {
    authority,
    name,
    changes,
    deviceSeed: (await loadProfile(emil.storage)).device.seed,
  }

  return {
    heads: {
      "A log's second version": head,
      'Refused: another address': { ...head, locator: { ...log.locator, label: 'log/other' } },
    },
    logs: {
      'Two appends': { ...logged, frames: content.open },
      'Frames that fill a cluster. Byte i of each is i mod 251': { frameLengths: [9000, 9000] },
      'Refused: frames out of order': { ...logged, frames: content.open.toReversed() },
    },
    directory: {
      'A claim, and the keys that its device can open': entry,
      'Refused: a damaged signature': { ...entry, changes: changes.map((it) => damaged(it)) },
      'Refused: an invite that is used twice': { ...entry, changes: [changes[0], changes[0]] },
    },
    notices: {
      'A notice': notice,
      'Refused: another recipient': { ...notice, recipient: dora.ringpost.account },
    },
    shares: {
      'A topic and its first key': shared,
      'Refused: records out of order': { ...shared, records: records.toReversed() },
    },
    batches: {
      'Two entries': pushed,
      'Refused: a damaged signature': { ...pushed, signed: damaged(batch) },
    },
    leases: {
      'A set of entries': { entries: '10000000000000005' },
      'A pop': exchange('queues/pop'),
      'Its acknowledgement': exchange('queues/acknowledge'),
    },
    live: {
      'An event': {
        authority,
        key: await keyOf('topic', 'news'),
        message: await heard(dora, topic),
      },
      'Subscribe again': { message: new Uint8Array() },
    },
  }
}

/** The message in which a socket gets an event. */
async function heard(user, topic) {
  const { promise, resolve } = Promise.withResolvers()
  const openSocket = (url, protocols) =>
    Object.assign(new WebSocket(url, protocols), { onmessage: ({ data }) => resolve(data) })
  const subscription = await (await user.open({ openSocket })).topics.open(topic.name).subscribe()
  await topic.publish({ score: [2, 1] })
  return new Uint8Array(await promise.finally(subscription.close))
}

import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { request as httpRequest } from 'node:http'
import { json } from 'node:stream/consumers'
import { afterAll, describe, expect, test } from 'vitest'
import { BODY_HASH_HEADER } from '#shared/body-hash'
import { randomId } from '#shared/bytes'
import { encode } from '#shared/cbor'
import { entryLocator, entryScope } from '#shared/directory/change'
import { DAY, HOUR, limits, MINUTE, SECOND } from '#shared/limits'
import { START } from '#shared/log'
import { nested } from '../support/faulty-input.ts'
import { headWrite, inboxPush, post, signedRequest, voiceOf } from '../support/faulty-requests.ts'
import { startFaultyRing } from '../support/faulty-ring.ts'
import { DOMAIN } from '../support/ring.ts'

const ring = await startFaultyRing({ variables: { RING_NODES: '3' } })
afterAll(() => ring.stop())

const alice = await ring.user('alice')
const { account, name } = alice.ringpost
const member = (await ring.session(alice.storage)).connection.voice
const stranger = await voiceOf()
const signed = (voice, route, request = {}) => signedRequest(ring, voice, route, encode(request))

const overLimit = (limit) => ({
  status: 413,
  code: 'limit_exceeded',
  message: expect.stringContaining(`${limit} (${limits[limit]})`),
})

test('docs/limits.md lists every limit at its value', async () => {
  const units = {
    '': 1,
    KiB: 2 ** 10,
    MiB: 2 ** 20,
    GiB: 2 ** 30,
    second: SECOND,
    minute: MINUTE,
    hour: HOUR,
    day: DAY,
  }
  const text = await readFile(new URL('../../docs/limits.md', import.meta.url), 'utf8')
  const rows = [...text.matchAll(/^\| `(\w+)` \| ([\d,]+) ?(\w*?)s? \|/gm)]
  const listed = rows.map(([, limit, amount, unit]) => [
    limit,
    amount.replaceAll(',', '') * units[unit],
  ])
  expect(Object.fromEntries(listed)).toEqual(limits)
})

describe('a body that has not ended is refused', () => {
  /** Sends `length` bytes, never ends the body, and waits for the answer. */
  async function unfinished({ url, headers }, length, declared) {
    const framing = declared ? { 'content-length': declared } : { 'transfer-encoding': 'chunked' }
    const request = httpRequest(url, {
      method: 'POST',
      headers: { ...headers, ...framing },
      agent: false,
    })
    request.write(new Uint8Array(length))
    const [response] = await once(request, 'response')
    const { error } = await json(response)
    request.on('error', () => undefined).destroy()
    return { status: response.statusCode, ...error }
  }

  describe.each([
    ['blocks/put', member, 'requestBytes'],
    ['heads/enrol', stranger, 'strangerRequestBytes'],
    ['ring/hello', stranger, 'strangerRequestBytes'],
  ])('by %s', (route, voice, limit) => {
    test('if it is declared too long', async () => {
      const answer = await unfinished(await signed(voice, route), 1, limits[limit] + 1)
      expect(answer).toEqual(overLimit(limit))
    })

    test('once its chunks pass the limit', async () => {
      const answer = await unfinished(await signed(voice, route), limits[limit] + 1)
      expect(answer).toEqual(overLimit(limit))
    })
  })

  test("if a stranger sends it in the name of the authority's key, which anyone can learn", async () => {
    const forged = await signed({ ...stranger, by: { key: ring.authority } }, 'ring/status')
    const { requestBytes } = limits
    expect(await unfinished(forged, 1, requestBytes)).toMatchObject({ code: 'unauthenticated' })
    delete forged.headers[BODY_HASH_HEADER]
    expect(await unfinished(forged, 1, requestBytes)).toEqual(overLimit('strangerRequestBytes'))
  })
})

test('a body must be the one that was signed, whether or not its hash is declared', async () => {
  const request = await signed(member, 'blocks/get', { blocks: [] })
  const undeclared = { ...request, headers: { authorization: request.headers.authorization } }
  for (const it of [request, undeclared]) {
    expect(await post(it)).toMatchObject({ status: 200 })
    const body = encode({ blocks: [], more: 1 })
    expect(await post({ ...it, body })).toMatchObject({ code: 'unauthenticated' })
  }
})

const handle = '0'.repeat(64)
const many = (limit, item) => Array(limits[limit] + 1).fill(item)
const tooLong = (limit) => new Uint8Array(limits[limit] + 1)
const hold = { holder: account, reference: randomId() }
const queue = { owner: account, label: 'inbox' }
const reading = (...heads) => ({ heads, allowStale: false })

test.each([
  ['nesting', 'ring/hello', { extra: nested(0, limits.nesting) }],
  ['valuesPerRequest', 'ring/hello', { extra: many('valuesPerRequest', 0) }],
  ['nameLength', 'heads/list', { of: DOMAIN, prefix: many('nameLength', 'a').join(''), after: '' }],
  [
    'labelLength',
    'heads/read',
    reading({ owner: account, label: many('labelLength', 'a').join('') }),
  ],
  ['headsPerRead', 'heads/read', reading(...many('headsPerRead', queue))],
  ['headBytes', 'heads/write', { head: tooLong('headBytes'), frames: [] }],
  ['frameBytes', 'heads/write', { head: new Uint8Array(), frames: [tooLong('frameBytes')] }],
  ['blockBytes', 'blocks/put', { blocks: [tooLong('blockBytes')], holdings: [] }],
  ['blocksPerRequest', 'blocks/get', { blocks: many('blocksPerRequest', { handle, size: 1 }) }],
  [
    'blockBytesPerRead',
    'blocks/get',
    { blocks: Array(17).fill({ handle, size: limits.blockBytes }) },
  ],
  [
    'holdsPerRequest',
    'blocks/release',
    { holdings: [{ hold, handles: many('holdsPerRequest', handle) }], generation: 0 },
  ],
  ['batchBytes', 'queues/push', { pushes: [{ queue, batch: tooLong('batchBytes') }] }],
  [
    'batchesPerRequest',
    'queues/push',
    { pushes: many('batchesPerRequest', { queue, batch: new Uint8Array() }) },
  ],
  ['entriesPerPop', 'queues/peek', { queue, tag: '', count: limits.entriesPerPop + 1 }],
])('input past %s is refused by %s, naming the limit', async (limit, route, request) => {
  expect(await post(await signed(member, route, request))).toEqual(overLimit(limit))
})

test('an owner past nameLength is refused, naming the limit', async () => {
  const request = reading({ owner: `a@${'b.'.repeat(limits.nameLength)}c`, label: 'entry' })
  expect(await post(await signed(member, 'heads/read', request))).toEqual(overLimit('nameLength'))
})

test('a push to many unknown names does not cost a subrequest for each', async () => {
  const owners = Array.from({ length: 50 }, (_, index) => `nobody${index}@${DOMAIN}#1`)
  const pushes = await Promise.all(owners.map((owner) => inboxPush(ring, member, owner)))
  const { most } = await ring.measure(async () =>
    post(await signed(member, 'queues/push', { pushes })),
  )
  expect(most.subrequests).toBeLessThan(owners.length)
})

describe('a stranger', () => {
  test.each([name, `nobody@${DOMAIN}`])(
    'can neither read nor write by enrolling as %s',
    async (owner) => {
      const action = { type: 'set-attribute', key: 'title', value: 'Dr' }
      const change = { previous: START.chain, time: Date.now(), by: stranger.by, basis: [], action }
      const frames = [
        await stranger.signer.signBody(entryScope('change', ring.authority, owner), change),
      ]
      const write = await headWrite(ring, stranger, { locator: entryLocator(owner), frames })
      const { rowsWritten } = await ring.measure(async () => {
        const { status } = await post(await signed(stranger, 'heads/enrol', write))
        expect([401, 403]).toContain(status)
      })
      expect(rowsWritten).toBe(0)
    },
  )

  test('is held to the request rate, which spares a member at the same address', async () => {
    const from = ({ headers, ...rest }) => ({
      ...rest,
      headers: { ...headers, 'cf-connecting-ip': 'office' },
    })
    const hello = from(await signed(stranger, 'ring/hello'))
    const nobody = { ...stranger, by: { ...stranger.by, account: `nobody@${DOMAIN}#1` } }
    const lookup = from(await signed(nobody, 'blocks/get'))
    const honest = from(await signed(member, 'blocks/get', { blocks: [] }))
    await post(honest)
    const { subrequests } = await ring.measure(async () => {
      const answers = await ring.atOneInstant(
        [limits.requestsPerSecond, hello],
        [1, hello],
        [1, lookup],
        [1, honest],
      )
      expect(answers.map(({ status }) => status)).toEqual([200, 429, 429, 200])
      expect(answers[1].text).toContain(`requestsPerSecond (${limits.requestsPerSecond})`)
    })
    expect(subrequests).toBe(0)
  })
})

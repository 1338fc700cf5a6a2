import * as cborg from 'cborg'
import * as fc from 'fast-check'
import * as v from 'valibot'
import { afterAll, describe, expect, test } from 'vitest'
import { join, MemoryStorage, RingpostError } from '#sdk'
import { routes } from '#shared/api/index'
import { readBatch } from '#shared/batch'
import { concatBytes, randomBytes, randomId, toUtf8 } from '#shared/bytes'
import { decode, encode, encodeVersioned } from '#shared/cbor'
import { parseCredential } from '#shared/credential'
import { entryLocator, entryScope, readChange, readInvite } from '#shared/directory/change'
import { hashSync } from '#shared/hash'
import { readHead } from '#shared/head'
import { limits } from '#shared/limits'
import { SIGNATURE_BYTES } from '#shared/signature'
import { InviteCode, parseCode } from '../../clients/sdk/identity/invite-code.ts'
import { damaging, fitting, spoiling } from '../support/faulty-input.ts'
import { headWrite, inboxPush, post, signedRequest, voiceOf } from '../support/faulty-requests.ts'
import { startFaultyRing } from '../support/faulty-ring.ts'
import { DOMAIN } from '../support/ring.ts'

/** Multiplies the number of cases. */
const EFFORT = Number(process.env.EFFORT ?? 1)
const runs = (count) => ({ numRuns: Math.ceil(count * EFFORT), endOnFailure: true })

// With one replica no write arrives late, so any change is the last request's doing.
const ring = await startFaultyRing({ variables: { RING_NODES: '1', RING_REPLICAS: '1' } })
afterAll(() => ring.stop())

const alice = await ring.user('alice')
const { account, name } = alice.ringpost
const { connection, heads } = await ring.session(alice.storage)
const member = connection.voice
const admin = (await ring.session(ring.adminStorage)).admin.voice
const voices = { anyone: member, key: await voiceOf(), member, admin }

const newLog = () => ({ owner: account, label: `log/${randomId()}` })
const bodyOf = (signed) => cborg.decode(signed.subarray(SIGNATURE_BYTES))

const block = toUtf8('a block')
const write = await headWrite(ring, member, { locator: newLog(), frames: [block] })
const push = await inboxPush(ring, member, account)
await connection.call('queues/push', { pushes: [push] })
const known = [
  ...[account, name, DOMAIN, `nobody@${DOMAIN}#1`, 'inbox', 'entry', 'log/x', 'node-1'],
  ...[block, hashSync(block), block.length, ring.authority, randomId(), '1'],
  ...[write.head, push.batch, (await readBatch(push.batch)).id],
]

/** Sends a correctly signed request, and checks what must hold however bad it is. */
async function expectHandled(route, body, voice = voices[routes[route].caller] ?? member) {
  // Such a body is refused unread, and workerd may hang up before `fetch` has seen the answer.
  const unknown = routes[route].caller === 'anyone' || (voice !== admin && !voice.by.account)
  fc.pre(!unknown || body.length <= limits.strangerRequestBytes)
  const before = await ring.contents()
  const answer = await post(await signedRequest(ring, voice, route, body))
  expect(answer.status, answer.message).toBeLessThan(500)
  if (answer.status === 200) return decode(routes[route].response, answer.body, 'the answer')
  expect(await ring.contents(), `what was stored despite "${answer.message}"`).toEqual(before)
  if (answer.status === 413) expect(limits).toHaveProperty(/limit (\w+)/.exec(answer.message)[1])
  return null
}

/** Ways to turn a value into bytes: as it is, spoiled, or encoded and then damaged. */
const encodings = fc.oneof(
  fc.constant(encode),
  { weight: 3, arbitrary: spoiling.map((spoil) => (it) => encode(spoil(it))) },
  damaging.map((damage) => (it) => damage(encode(it))),
)

describe('no 500, hang or partial write comes of', () => {
  test.each(Object.keys(routes))('bad input to %s', async (route) => {
    const requests = fitting(routes[route].request, known)
    expect((await fc.sample(requests, 50)).some((it) => v.is(routes[route].request, it))).toBe(true)
    const property = fc.asyncProperty(requests, encodings, async (request, toBytes) => {
      await expectHandled(route, toBytes(request))
    })
    await fc.assert(property, runs(20))
    // Had the device lost its rights, nothing more would reach a route.
    await connection.call('heads/read', { heads: [newLog()], allowStale: false })
  })

  /** `attempt` must succeed when it spoils nothing, or spoiling would prove nothing. */
  async function withSpoiling(count, attempt) {
    expect(await attempt((it) => it)).toBe(true)
    const property = fc.asyncProperty(spoiling, async (spoil) => void (await attempt(spoil)))
    await fc.assert(property, runs(count))
  }

  test('a bad head', () =>
    withSpoiling(50, async (alter) => {
      const locator = newLog()
      // Enough to fill a cluster, which is stored before the head is.
      const frames = [new Uint8Array(20_000).fill(locator.label.charCodeAt(4))]
      const request = await headWrite(ring, member, { locator, frames, alter })
      return (await expectHandled('heads/write', encode(request)))?.head === 'written'
    }))

  test('a bad batch', () =>
    withSpoiling(40, async (alter) => {
      const pushes = [await inboxPush(ring, member, account, alter)]
      const answer = await expectHandled('queues/push', encode({ pushes }))
      await connection.call('queues/peek', { queue: push.queue, tag: '', count: 100 })
      return answer?.refusals[0] === null
    }))

  test('a bad directory change', () =>
    withSpoiling(30, async (spoil) => {
      const locator = entryLocator(name)
      const [{ head: base }] = await heads.read([locator])
      const voice = { ...member, by: { ...member.by, version: base.n } }
      const action = { type: 'set-attribute', key: 'title', value: 'Dr' }
      const change = {
        previous: base.content.chain,
        time: Date.now(),
        by: voice.by,
        basis: [],
        action,
      }
      const scope = entryScope('change', ring.authority, name)
      const frames = [await voice.signer.signBody(scope, spoil(change))]
      const request = await headWrite(ring, voice, { locator, base, frames })
      return (await expectHandled('heads/write', encode(request)))?.head === 'written'
    }))

  test.each(['claim', 'invite'])("a newcomer's bad %s", async (part) => {
    let unused = null
    await withSpoiling(30, async (spoil) => {
      unused ??= await unsentClaim()
      const { voice, change } = unused
      const invite = bodyOf(change.action.invite)
      const sign = ({ signer }, label, body) =>
        signer.signBody(entryScope(label, ring.authority, invite.name), body)
      const action = { ...change.action, invite: await sign(admin, 'invite', spoil(invite)) }
      const frame = await sign(
        voice,
        'change',
        part === 'claim' ? spoil(change) : { ...change, action },
      )
      const request = await headWrite(ring, voice, {
        locator: entryLocator(invite.name),
        frames: [frame],
      })
      const won = (await expectHandled('heads/enrol', encode(request), voice))?.head === 'written'
      if (won) unused = null
      return won
    })
  })
})

/** What a newcomer would send, caught before it leaves. */
async function unsentClaim() {
  const code = await ring.admin.invite(`u${randomId()}`)
  const sent = Promise.withResolvers()
  const fetch = async (_url, { body }) => {
    sent.resolve(cborg.decode(body))
    throw new Error('caught')
  }
  await expect(join(code, { storage: new MemoryStorage(), fetch, retries: 0 })).rejects.toThrow(
    'caught',
  )
  const voice = await voiceOf(parseCode('invite', InviteCode, code).seed)
  return { voice, change: bodyOf((await sent.promise).frames[0]) }
}

describe('a decoder throws nothing but a RingpostError', async () => {
  const { change } = await unsentClaim()
  const unsigned = (read) => (bytes) => read(concatBytes([randomBytes(SIGNATURE_BYTES), bytes]))
  const credential = { by: member.by, time: 1, signature: randomBytes(SIGNATURE_BYTES) }
  const decoders = [
    ['a head', unsigned(readHead), fc.constant(bodyOf(write.head))],
    ['a batch', unsigned(readBatch), fc.constant(bodyOf(push.batch))],
    ['a change', unsigned(readChange), fc.constant(change)],
    ['an invite', unsigned(readInvite), fc.constant(bodyOf(change.action.invite))],
    [
      'a credential',
      (bytes) => parseCredential(`Ringpost ${Buffer.from(bytes).toString('base64url')}`),
      fc.constant(cborg.decode(encodeVersioned(credential))),
    ],
    ...Object.entries(routes).flatMap(([route, schemas]) =>
      ['request', 'response'].map((side) => [
        `the ${side} of ${route}`,
        (bytes) => decode(schemas[side], bytes, side, true),
        fitting(schemas[side], known),
      ]),
    ),
  ]

  test.each(decoders)('given %s', async (_what, read, values) => {
    let refusals = 0
    const property = fc.asyncProperty(values, encodings, async (value, toBytes) => {
      const bytes = toBytes(value)
      try {
        await read(bytes)
      } catch (error) {
        expect(error).toBeInstanceOf(RingpostError)
        refusals++
      }
    })
    await fc.assert(property, runs(60))
    expect(refusals).toBeGreaterThan(0)
  })
})

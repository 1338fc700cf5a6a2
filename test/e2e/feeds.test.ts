/** Shared logs that are read from the end, with honest and dishonest writers and edges. */
import * as v from 'valibot'
import { afterAll, expect, test } from 'vitest'
import { newId } from '#sdk'
import { encode, encodeVersioned } from '#shared/cbor'
import { hash } from '#shared/hash'
import { addressOf, headScope } from '#shared/head'
import { EMPTY_LOG, extendLog } from '#shared/log'
import { sealFrame } from '../../clients/sdk/log/frames.ts'
import { blankCopyOf, sessionOf } from '../support/devices.ts'
import { eventually, gather, LiveNetwork, testSignal } from '../support/live.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
afterAll(() => ring.stop())
const [alice, bob, mallory] = await Promise.all(
  ['alice', 'bob', 'mallory'].map((it) => ring.user(it)),
)
await alice.ringpost.spaces.create('team', { writers: ['bob', 'mallory'] })

const feedOf = (ringpost, name) => ringpost.spaces.open('alice/team').feed(name, v.string())
const records = ({ entries }) => entries.map(({ record }) => record)
const numbered = (from, to) => Array.from({ length: to - from }, (_, at) => `${from + at + 1}`)

/** Bob's device in a new process, with what it has been warned of. */
async function reader(name, more = {}) {
  const [network, warnings] = [new LiveNetwork(), []]
  const onWarning = ({ message }) => warnings.push(message)
  const feed = await feedOf(await bob.open({ ...network.options, onWarning, ...more }), name)
  return { feed, network, warnings }
}

/** What a writer can do with the key and a client of their own making. */
async function insider(name) {
  const session = await sessionOf(mallory.storage)
  const share = session.shares.at({ owner: alice.ringpost.account, label: 'space/team' })
  const { locator } = await share.place('log', `sdk/feed/${name}`)
  const { authority } = ring
  const address = addressOf(authority, locator)
  const { voice } = session.connection
  const head = async () => (await session.heads.read([locator]))[0].head
  return {
    address,
    head,
    seal: async (record, previous, by = voice.by) => {
      const frame = { by, time: Date.now(), records: [{ value: encode(record) }] }
      const scope = { label: 'record', authority, address }
      return sealFrame(scope, await share.currentKey(), voice, frame, previous)
    },
    async write(frames, onto) {
      const base = await head()
      const { log } = await extendLog(onto ?? base.content, frames)
      return session.heads.write({ locator, base, content: log, frames })
    },
    /** With the edge's help: `network` is shown `content` as a later version. */
    async show(network, content) {
      const { signed: _, hash: __, ...body } = await head()
      const forged = { ...body, n: body.n + 5, by: voice.by, content }
      const signed = await voice.signer.signBody(headScope(authority, locator), forged)
      network.lie('heads/read', (answer, { heads }) =>
        heads[0].label === locator.label ? { heads: [{ head: signed, stale: false }] } : answer,
      )
    },
  }
}

test('the last page is fetched alone, and the rest a page at a time', async () => {
  const writer = await feedOf(alice.ringpost, 'long')
  for (let at = 0; at < 500; at += 50) await writer.append(numbered(at, at + 50))
  const { feed, network } = await reader('long')
  const blocks = () => network.requestsTo('blocks/get').flatMap((it) => it.blocks).length
  const before = blocks()
  expect(await feed.length()).toBe(500)
  expect(records(await feed.page(480, 500))).toEqual(numbered(480, 500))
  expect(blocks() - before).toBe(1)
  expect(records(await feed.page(-5, 480))).toEqual(numbered(0, 480))
  expect(await feed.page(499, 900)).toMatchObject({
    to: 500,
    entries: [{ number: 500, author: alice.ringpost.account }],
  })
})

test('writers who race all get in, each once however often they try', async () => {
  const feeds = await Promise.all(
    [alice, alice, bob].map(async (it) => feedOf(await it.open(), 'race')),
  )
  const ids = [newId(), newId(), newId()]
  const numbers = await Promise.all(
    feeds.map((feed) => Promise.all(ids.map((id) => feed.appendOnce(id, id, 0)))),
  )
  expect(numbers[0]).toEqual(numbers[1])
  expect([...numbers[0], ...numbers[2]].sort()).toEqual([1, 2, 3, 4, 5, 6])
  expect(await feeds[0].length()).toBe(6)
})

test('a follower gets each record with no request, and catches up after a cut', async () => {
  const writer = await feedOf(alice.ringpost, 'live')
  await writer.append(['before'])
  const { feed, network } = await reader('live')
  const pages = gather(feed.watch({ after: 0, signal: testSignal() }), records)
  await eventually(() => pages).toEqual([['before']])
  const cost = await network.measure(async () => {
    await writer.append(['pushed'])
    await eventually(() => pages).toHaveLength(2)
  })
  expect(cost.requests).toBe(0)

  network.cut()
  await writer.append(['missed'])
  network.down = false
  await eventually(() => pages.flat()).toEqual(['before', 'pushed', 'missed'])
})

test('a signal that no writer signed shows nothing', async () => {
  const writer = await feedOf(alice.ringpost, 'signals')
  await writer.append(['first'])
  const { feed, network } = await reader('signals')
  const pages = gather(feed.watch({ after: 0, signal: testSignal() }), records)
  await eventually(() => pages).toHaveLength(1)
  const { address: subject, head } = await insider('signals')
  const replayed = encodeVersioned({ count: 2, frames: (await head()).content.open })
  for (const event of [replayed, new Uint8Array(9)]) network.inject({ subject, event })
  await writer.append(['second'])
  await eventually(() => pages.flat()).toEqual(['first', 'second'])
})

test("a writer can't forge, repeat or erase another's record", async () => {
  const writer = await feedOf(alice.ringpost, 'insider')
  await writer.append(['true'])
  const { head, seal, write } = await insider('insider')
  const { content, by } = await head()
  await write([await seal('forged', content.chain, by)])
  await write([...content.open, new Uint8Array(40)])
  expect(await outcome(write([await seal('only', EMPTY_LOG.chain)], EMPTY_LOG))).toBe(
    'not_an_extension',
  )
  await writer.append(['also true'])

  const { feed, warnings } = await reader('insider')
  expect(records(await feed.page(0, 5))).toEqual(['true', 'also true'])
  expect(warnings.map((it) => it.slice(0, 16)).sort()).toEqual(
    [2, 3, 4].map((it) => `Skipped record ${it}`),
  )
})

test("nor with the edge's help, without it being reported", async () => {
  await (await feedOf(alice.ringpost, 'both')).append(['one', 'two', 'three'])
  const { head, show } = await insider('both')
  const [one, , three] = (await head()).content.open
  const { log: without } = await extendLog(EMPTY_LOG, [one, three])

  const stranger = await reader('both', { storage: await blankCopyOf(bob.storage) })
  await show(stranger.network, without)
  expect(records(await stranger.feed.page(0, 2))).toEqual(['one'])
  expect(stranger.warnings).toEqual([expect.stringContaining('signed for another place')])

  await (await reader('both')).feed.length()
  const witness = await reader('both')
  for (const frames of [[], [one, one]]) {
    await show(witness.network, (await extendLog(without, frames)).log)
    expect(await outcome(witness.feed.length())).toBe('tampering')
  }
})

test('a fork too far back to trace at once is reported when the reading gets there', async () => {
  await (await feedOf(alice.ringpost, 'far')).append(['seen'])
  await (await reader('far')).feed.length()
  const { seal, show } = await insider('far')
  const padding = Array.from({ length: 300 }, () => new Uint8Array(60))
  const fork = await extendLog(EMPTY_LOG, [await seal('instead', EMPTY_LOG.chain), ...padding])
  const holds = [{ holder: mallory.ringpost.account, reference: newId() }]
  const [bytes] = fork.blocks
  await (await sessionOf(mallory.storage)).blocks.put([{ handle: await hash(bytes), bytes, holds }])

  const returning = await reader('far')
  await show(returning.network, fork.log)
  expect(await returning.feed.length()).toBe(301)
  const restarted = await reader('far')
  await show(restarted.network, fork.log)
  expect(await outcome(restarted.feed.page(0, 301))).toBe('tampering')
})

test('an edge that takes back what it announced is reported, even after a restart', async () => {
  const writer = await feedOf(alice.ringpost, 'back')
  await writer.append(['kept'])
  const old = await (await insider('back')).head()
  const pages = gather((await reader('back')).feed.watch({ signal: testSignal() }), records)
  await eventually(() => pages).toHaveLength(1)
  await writer.append(['taken back'])
  await eventually(() => pages).toHaveLength(2)

  const { feed, network } = await reader('back')
  network.lie('heads/read', (answer, { heads }) =>
    heads[0].label === old.label ? { heads: [{ head: old.signed, stale: false }] } : answer,
  )
  expect(await outcome(feed.length())).toBe('tampering')
})

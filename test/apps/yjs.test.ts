import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { build } from 'esbuild'
import { afterAll, expect, onTestFinished, test, vi } from 'vitest'
import { Awareness } from 'y-protocols/awareness'
import * as Y from 'yjs'
import { RingpostError } from '#sdk'
import { sum } from '#shared/collections'
import { YjsProvider } from '#yjs'
import { chunkTraffic, reachedIn } from '../support/channels.ts'
import { eventually, LiveNetwork } from '../support/live.ts'
import { outcome } from '../support/outcome.ts'
import { startRing } from '../support/ring.ts'

const ring = await startRing()
afterAll(() => ring.stop())
const [alice, bob, carol] = await Promise.all(['alice', 'bob', 'carol'].map((it) => ring.user(it)))
await alice.ringpost.spaces.create('board.plan', { writers: ['bob'], readers: ['carol'] })

async function edit(user, name, { doc = new Y.Doc(), offline = false, awareness } = {}) {
  const network = Object.assign(new LiveNetwork(), { down: offline })
  const { spaces } = await user.open({ ...network.options, retries: 0 })
  const channel = spaces.open('alice/board.plan').channel(name)
  const [errors, statuses] = [[], []]
  const provider = new YjsProvider(channel, doc, {
    awareness,
    onError: (error) => errors.push(error),
    onStatus: (status) => statuses.push(status),
  })
  onTestFinished(() => provider.destroy())
  if (!offline) await provider.synced
  return { provider, doc, text: doc.getText(), network, channel, errors, statuses }
}

async function storedBytes(channel) {
  const chunks = await channel.loadAll((await channel.read()).root)
  return sum([...chunks.values()].map(({ content }) => content.length))
}

test('concurrent edits merge, through an outage, and outlive their authors', async () => {
  const [ours, theirs] = [await edit(alice, 'text'), await edit(bob, 'text')]
  ours.text.insert(0, 'middle')
  await eventually(() => theirs.text.toString()).toBe('middle')
  theirs.network.cut()
  theirs.text.insert(6, ' end')
  ours.text.insert(0, 'start ')
  await ours.provider.flush()
  expect(theirs.provider.status).toBe('saving')
  theirs.network.down = false
  for (const { text } of [ours, theirs]) await eventually(() => `${text}`).toBe('start middle end')
  await theirs.provider.flush()
  await Promise.all([ours.provider.destroy(), theirs.provider.destroy()])

  expect(theirs.statuses).toEqual(['saved', 'saving', 'saved', 'closed'])
  expect([...ours.errors, ...theirs.errors]).toEqual([])
  expect(`${(await edit(carol, 'text')).text}`).toBe('start middle end')
})

test('a local copy sends what the channel lacks, and nothing if it lacks nothing', async () => {
  const first = await edit(alice, 'local')
  first.text.insert(0, 'keep, drop')
  await first.provider.flush()
  const copy = () => {
    const doc = new Y.Doc()
    Y.applyUpdate(doc, Y.encodeStateAsUpdate(first.doc))
    return doc
  }
  await (await edit(bob, 'local', { doc: copy() })).provider.flush()
  expect(await first.channel.read()).toMatchObject({ version: 1 })

  const offline = await edit(bob, 'local', { doc: copy(), offline: true })
  offline.text.delete(4, 6)
  offline.network.down = false
  await eventually(() => `${first.text}`).toBe('keep')
})

test('the history stays a few chunks, sheds what is deleted, and releases the rest', async () => {
  const { provider, doc, text, channel, network } = await edit(alice, 'compact')
  const picture = randomBytes(1_200_000)
  doc.getMap('files').set('picture', new Uint8Array(picture))
  await provider.flush()
  const typing = await network.measure(async () => {
    for (let line = 0; line < 15; line++) {
      text.insert(0, `${line} `.padEnd(600, '.'))
      await provider.flush()
    }
  })
  expect(typing.bytesSent).toBeLessThan(100_000)
  expect((await reachedIn(channel)).size).toBeLessThan(9)
  const late = await edit(bob, 'compact')
  expect(picture.equals(late.doc.getMap('files').get('picture'))).toBe(true)

  late.doc.getMap('files').delete('picture')
  await late.provider.flush()
  expect(await storedBytes(channel)).toBeLessThan(10_000)
  expect(chunkTraffic(network, late.network).held).toEqual(await reachedIn(channel))
  expect(`${(await edit(carol, 'compact')).text}`).toBe(`${text}`)
})

test('awareness reaches those present and newcomers, with verified names, until a goodbye', async () => {
  const doc = new Y.Doc()
  const awareness = new Awareness(doc)
  onTestFinished(() => doc.destroy())
  const ours = await edit(alice, 'aware', { doc, awareness })
  const { clientID } = ours.doc
  ours.provider.awareness.setLocalStateField('cursor', 1)
  await eventually(() => ours.network.requestsTo('topics/publish').length).toBeGreaterThan(0)
  const { provider } = await edit(bob, 'aware')
  const seen = () => provider.awareness.getStates().get(clientID)
  // Sooner than the state would be repeated anyway.
  await expect.poll(seen, { timeout: 10_000 }).toEqual({ cursor: 1 })
  expect(provider.senderOf(clientID)).toBe(alice.name)

  const before = ours.network.requestsTo('topics/publish').length
  for (let cursor = 2; cursor <= 100; cursor++)
    ours.provider.awareness.setLocalStateField('cursor', cursor)
  await eventually(seen).toEqual({ cursor: 100 })
  expect(ours.network.requestsTo('topics/publish').length - before).toBeLessThan(5)
  await ours.provider.destroy()
  await expect.poll(seen, { timeout: 10_000 }).toBeUndefined()
  await edit(alice, 'aware', { doc, awareness })
  await expect.poll(seen, { timeout: 10_000 }).toEqual({ cursor: 100 })
})

test("a reader's edits are refused and reported, and the reader goes on following", async () => {
  const [writer, reader] = [await edit(alice, 'viewed'), await edit(carol, 'viewed')]
  reader.doc.getMap('notes').set('mine', 1)
  expect(await outcome(reader.provider.flush())).toBe('forbidden')
  expect(reader.provider.status).toBe('failed')
  expect(reader.errors).toMatchObject([{ code: 'forbidden' }])
  writer.text.insert(0, 'news')
  await eventually(() => `${reader.text}`).toBe('news')
  expect(writer.doc.getMap('notes').size).toBe(0)
})

test('a save that may or may not have arrived is repeated, and counts once', async () => {
  const { provider, text, channel, errors } = await edit(alice, 'doubt')
  const publish = channel.publish.bind(channel)
  vi.spyOn(channel, 'publish').mockImplementationOnce(async (...given) => {
    await publish(...given)
    throw new RingpostError('outcome_unknown', 'Too many others wrote')
  })
  text.insert(0, 'once')
  await provider.flush()
  expect([provider.status, errors]).toEqual(['saved', []])
  expect(`${(await edit(bob, 'doubt')).text}`).toBe('once')
})

test('a channel with other content is refused and left alone, by both kinds', async () => {
  const space = alice.ringpost.spaces.open('board.plan')
  await space.channel('json').document.set('', 1)
  await expect(edit(bob, 'json')).rejects.toThrow('other than a Yjs document')
  const { text, provider, channel } = await edit(alice, 'not json')
  text.insert(0, 'x')
  await provider.flush()
  await expect(channel.document.set('', 1)).rejects.toThrow('other than a document')
})

test('the provider bundles for a browser, and the SDK does without Yjs', async () => {
  const usesYjs = async (entry) => {
    const entryPoints = [join(import.meta.dirname, '../../clients', entry)]
    const options = {
      bundle: true,
      write: false,
      metafile: true,
      platform: 'browser',
      format: 'esm',
    }
    const { metafile } = await build({ entryPoints, ...options })
    return Object.keys(metafile.inputs).some((path) => path.includes('node_modules/yjs/'))
  }
  expect([await usesYjs('apps/yjs/index.ts'), await usesYjs('sdk/index.ts')]).toEqual([true, false])
})

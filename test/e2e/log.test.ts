import * as v from 'valibot'
import { afterAll, expect, test } from 'vitest'
import { limits, newId } from '#sdk'
import { blankCopyOf, copyOf } from '../support/devices.ts'
import { fill, lines } from '../support/lines.ts'
import { Network } from '../support/network.ts'
import { startRing } from '../support/ring.ts'
import { sized } from '../support/size.ts'

const ring = await startRing()
const alice = await ring.user('alice')
afterAll(() => ring.stop())

/** The log as another client sees it, by default on a device that has never read it. */
async function client(name, { storage, type = lines } = {}) {
  const network = new Network()
  const warnings = []
  const own = storage ?? (await blankCopyOf(alice.storage))
  const onWarning = ({ message }) => warnings.push(message)
  const ringpost = await alice.open({ storage: own, fetch: network.fetch, retries: 0, onWarning })
  return { log: ringpost.log(name, type), storage: own, network, warnings }
}

test('devices that race all get their records in, in one order', async () => {
  const devices = await Promise.all([0, 1, 2, 3].map(() => client('race')))
  const own = (device) => [0, 1, 2, 3, 4].map((turn) => `${device}/${turn}`)
  await Promise.all(
    devices.map(async ({ log }, device) => {
      for (const line of own(device)) await log.append([line])
    }),
  )
  const all = await alice.ringpost.log('race', lines).read()
  for (const [device, { log }] of devices.entries()) {
    expect(await log.read()).toEqual(all)
    expect(all.filter((line) => line.startsWith(`${device}/`))).toEqual(own(device))
  }
})

test('a transaction decides on the newest state, and an id is used once', async () => {
  const devices = await Promise.all([0, 1, 2].map(() => client('count')))
  await Promise.all(devices.map(({ log }) => log.update((state) => [String(state.length)])))
  const id = newId()
  await Promise.all(devices.map(({ log }) => log.appendOnce([{ id, record: 'once' }])))
  expect(await devices[0].log.read()).toEqual(['0', '1', '2', 'once'])
})

test('an append whose answer is lost is made once, though another device wrote since', async () => {
  const other = await client('lost')
  let lost = false
  const losing = async (url, init) => {
    const response = await fetch(url, init)
    if (lost || !url.endsWith('heads/write')) return response
    lost = true
    await other.log.append(['theirs'])
    throw new Error('Connection reset')
  }
  const log = (await alice.open({ fetch: losing })).log('lost', lines)
  await log.append(['mine'])
  expect(await log.read()).toEqual(['mine', 'theirs'])
})

const RECORDS = sized(15_000, 100_000)

test.each([RECORDS, 500])(
  `${RECORDS} records appended %d at a time open in at most 6 requests`,
  async (perAppend) => {
    const writer = await client(`long ${perAppend}`)
    const all = await fill(writer.log, RECORDS, perAppend)
    const uncached = await copyOf(writer.storage, { without: ['cache/'] })
    for (const storage of [undefined, uncached]) {
      const { log, network } = await client(`long ${perAppend}`, { storage })
      expect((await log.read()).join() === all.join()).toBe(true)
      expect(network.exchanges.length).toBeLessThanOrEqual(6)
    }
    const cached = await client(`long ${perAppend}`, { storage: writer.storage })
    expect(await cached.log.read()).toHaveLength(all.length)
    expect(cached.network.exchanges).toHaveLength(1)
  },
)

test('a new device starts from the snapshot, or replays if it cannot use it', async () => {
  const all = await fill((await client('snapshot')).log, 9000, 3000)
  const replayed = async (overrides) => {
    let count = 0
    const apply = (state, line) => ++count && state.push(line)
    const { log } = await client('snapshot', { type: { ...lines, apply, ...overrides } })
    expect(await log.read()).toEqual(all)
    return count
  }
  all.push(...(await fill((await client('snapshot')).log, 2, 1)))
  expect(await replayed({})).toBeLessThan(all.length / 2)
  expect(await replayed({ load: (saved) => v.parse(v.null(), saved) })).toBe(all.length)
})

test('renewing a snapshot takes no round trip of its own, though each write is a new process', async () => {
  const { log, storage } = await client('renewed')
  await log.read()
  const besides = []
  for (const size of [300_000, 1, 1, 300_000, 1, 1, 1, 1]) {
    const { log, network } = await client('renewed', { storage })
    await log.read()
    const before = network.exchanges.length
    await network.measure(() => log.append(['x'.repeat(size)]), { latencyMs: 150 })
    const own = network.exchanges.slice(before).filter(({ route }) => route !== 'heads/read')
    expect(new Set(own.map(({ round }) => round)).size).toBe(1)
    besides.push(own.flatMap(({ route }) => (route === 'heads/write' ? [] : [route])).join())
  }
  expect(besides).toEqual(['', 'blocks/put', '', '', 'blocks/put', '', 'blocks/release', ''])
})

test('a bulky state is saved in pieces, and is never loaded with one missing', async () => {
  const bulk = {
    item: v.string(),
    count: (state) => state.length,
    items: (state) => state,
    restore: (state, line) => state.push(line),
  }
  let replayed = 0
  const apply = (state, line) => ++replayed && line !== 'noise' && state.push(line)
  const type = { ...lines, apply, save: () => [], bulk }
  const writer = await client('bulky', { type })
  const all = await fill(writer.log, 1200, 1200)
  for (const count of [50_000, 1, 1]) await writer.log.append(Array(count).fill('noise'))

  replayed = 0
  const reader = await client('bulky', { type })
  expect(await reader.log.read()).toEqual(all)
  expect(replayed).toBe(2)
  const pieces = (await reader.storage.list('cache/')).filter((key) => key.includes('checkpoints'))
  expect(pieces).toHaveLength(4)
  for (const key of pieces) {
    const storage = await copyOf(reader.storage, { without: [key] })
    expect(await (await client('bulky', { type, storage })).log.read()).toEqual(all)
  }
})

test('losing or damaging any file of the cache changes nothing', async () => {
  const writer = await client('cache')
  const all = [...(await fill(writer.log, 8000, 8000)), ...(await fill(writer.log, 3, 1))]
  const keys = await writer.storage.list('cache/')
  expect(keys.length).toBeGreaterThan(3)
  for (const key of keys) {
    const value = await writer.storage.get(key)
    for (const damaged of [undefined, value.subarray(0, 9), value.with(99, value[99] ^ 1)]) {
      const storage = await copyOf(writer.storage)
      await (damaged ? storage.set(key, damaged) : storage.delete(key))
      expect((await (await client('cache', { storage })).log.read()).join()).toBe(all.join())
    }
  }
})

test('an append stands, with a warning, when the cache cannot be written', async () => {
  const { log, storage, warnings } = await client('full')
  await log.append(['first'])
  storage.set = () => Promise.reject(new Error('No space left on device'))
  await log.append(['kept'])
  expect(warnings[0]).toMatch(/can't save .* No space left/)
  expect(await (await client('full')).log.read()).toEqual(['first', 'kept'])
})

test('offline, a log gives what was last seen if asked to, and never a guess', async () => {
  const { log, storage } = await client('offline')
  const offline = async (on, options) => {
    const device = await client('offline', { storage: on })
    device.network.down = true
    return { state: await device.log.read(options), warnings: device.warnings.length }
  }
  const unreachable = { code: 'unreachable' }
  await expect(offline(storage, { orCached: true })).rejects.toMatchObject(unreachable)
  await log.read()
  expect(await offline(storage, { orCached: true })).toEqual({ state: [], warnings: 1 })
  await log.append(['seen'])
  expect(await offline(storage, { orCached: true })).toEqual({ state: ['seen'], warnings: 1 })
  await expect(offline(storage)).rejects.toMatchObject(unreachable)
  const uncached = await copyOf(storage, { without: ['cache/'] })
  await expect(offline(uncached, { orCached: true })).rejects.toMatchObject(unreachable)
})

test('a record that the reader does not know is skipped and reported', async () => {
  const writer = await client('mixed', { type: { ...lines, record: v.unknown() } })
  await writer.log.append(['one', 2, 'three'])
  const { log, warnings } = await client('mixed')
  expect(await log.read()).toEqual(['one', 'three'])
  expect(warnings).toEqual([expect.stringMatching(/^Skipped a record in frame 1/)])
})

test('the largest record fits, and a larger or invalid one is refused whole', async () => {
  const { log } = await client('limits')
  const largest = 'x'.repeat(limits.recordBytes - 5)
  await expect(log.append(['fine', `${largest}x`])).rejects.toThrow(/recordBytes/)
  await expect(log.append(['fine', 2])).rejects.toMatchObject({ code: 'malformed' })
  await log.append([largest])
  const state = await (await client('limits')).log.read()
  expect(state.map(({ length }) => length)).toEqual([largest.length])
})

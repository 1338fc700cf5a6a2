import { describe, expect, test } from 'vitest'
import { sum } from '#shared/collections'
import { DAY, HOUR, MINUTE, SECOND } from '#shared/limits'
import { STORAGE_VERSION } from '#shared/versions'
import { Items } from '../../workers/node/items.ts'
import { writeFact } from '../../workers/node/schema.ts'
import { TOMBSTONE } from '../../workers/protocol/batch-state.ts'
import { batchPlace } from '../../workers/protocol/item.ts'
import { getBlocks, putBlocks } from '../../workers/quorum/blocks.ts'
import { readHeads, writeHead } from '../../workers/quorum/heads.ts'
import { push } from '../../workers/quorum/queues.ts'
import { CALL_DEADLINE_MS, type View } from '../../workers/quorum/view.ts'
import { beginChange } from '../../workers/upkeep/map-changes.ts'
import { nodeStatuses } from '../../workers/upkeep/status.ts'
import { converge, unrest } from './checkers/ring-health.ts'
import { expectFullService, newBatch, newBlock, once, scenario } from './stock.ts'
import type { World } from './world/world.ts'

/** Runs a request on the first edge. Returns its error code, if any, and the virtual time taken. */
async function timed(world: World, operation: (view: View) => Promise<unknown>) {
  const began = world.now
  const code = await world.edges[0].run(operation).then(
    () => null,
    (error) => error.code,
  )
  return { code, took: world.now - began }
}

function storing(world: World) {
  const block = newBlock(world)
  return (view: View) => putBlocks(view, [block], [block])
}

describe.each(['node-1', 'node-2', 'node-3'])('with %s', (name) => {
  test.each(['hang', 'throw', 'overloaded'] as const)('down (%s), everything works', (how) =>
    scenario(async (world, stock) => {
      world.network.down.set(name, how)
      await expectFullService(world, stock)
    }),
  )

  test('wiped, everything works, and it is replaced within minutes', () =>
    scenario(async (world, stock) => {
      world.node(name).wipe()
      await expectFullService(world, stock)
      await world.sleep(MINUTE)
      expect(world.members).toHaveLength(3)
      expect(world.members).not.toContain(name)
    }))

  test('hanging, a write does not wait for it, nor does a read after that', () =>
    scenario(async (world, { block }) => {
      world.network.down.set(name, 'hang')
      expect((await timed(world, storing(world))).took).toBeLessThan(50)
      expect((await timed(world, (view) => getBlocks(view, [block]))).took).toBeLessThan(50)
    }))

  test('hanging, only the first read waits for it, and briefly', () =>
    scenario(async (world, { block }) => {
      world.network.down.set(name, 'hang')
      const reading = (view: View) => getBlocks(view, [block])
      expect((await timed(world, reading)).took).toBeLessThan(300)
      expect((await timed(world, reading)).took).toBeLessThan(50)
    }))
})

describe.each(['hang', 'throw'] as const)('with two nodes down (%s)', (how) => {
  const stopTwo = ({ network }: World) => network.down.set('node-1', how).set('node-2', how)

  test('blocks can be read, and heads only as stale', () =>
    scenario(async (world, { block, address, head }) => {
      stopTwo(world)
      expect(await once(world, (view) => getBlocks(view, [block]))).toEqual([block.bytes])
      const read = (allowStale) => once(world, (view) => readHeads(view, [{ address }], allowStale))
      expect(await read(true)).toEqual([{ head, stale: true }])
      await expect(read(false)).rejects.toMatchObject({ code: 'unavailable' })
    }))

  test('the first write fails by the deadline, and later ones within a second', () =>
    scenario(async (world, { address, head, lane }) => {
      stopTwo(world)
      const first = await timed(world, storing(world))
      expect(first.code).toBe('unavailable')
      expect(first.took).toBeLessThan(CALL_DEADLINE_MS + 50)
      const next = world.notary.signHead(address, head, 'newer')
      const batch = await newBatch(world, lane.queue, 1)
      for (const write of [
        storing(world),
        (view: View) => writeHead(view, { address, next }),
        (view: View) => push(view, [{ lane, batch }]),
      ]) {
        const { code, took } = await timed(world, write)
        expect(code).toBe('unavailable')
        expect(took).toBeLessThanOrEqual(SECOND + 1)
      }
    }))

  test('repair backs off to hourly however often it is woken, and replaces neither', () =>
    scenario(async (world, stock) => {
      stopTwo(world)
      for (let hours = 0; hours < 24; hours += 1 / 6) {
        await timed(world, storing(world))
        await world.sleep(HOUR / 6)
      }
      const { runs } = world.mender('node-1')
      expect(runs.length).toBeGreaterThan(20)
      expect(runs.length).toBeLessThan(24 + 12)
      expect(world.members).toEqual(['node-1', 'node-2', 'node-3'])
      world.network.down.clear()
      await expectFullService(world, stock)
    }))
})

test('an overloaded node is left alone for a moment, and then tried again', () =>
  scenario(async (world) => {
    const node = world.node('node-1')
    world.network.down.set(node.name, 'overloaded')
    await timed(world, storing(world))
    await world.sleep(50)
    world.network.down.clear()
    const { received } = node
    for (let writes = 0; writes < 10; writes++) await timed(world, storing(world))
    expect(node.received).toBe(received)
    await world.sleep(2 * SECOND)
    await timed(world, storing(world))
    await world.sleep(50)
    expect(node.received).toBe(received + 1)
  }))

test('a full ring says so, and still serves reads', () =>
  scenario(async (world, { block }) => {
    for (const { database } of world.nodes.values()) database.isFull = () => true
    expect((await timed(world, storing(world))).code).toBe('storage_full')
    expect(await once(world, (view) => getBlocks(view, [block]))).toEqual([block.bytes])
  }))

test('the status shows a node as full for as long as it is', () =>
  scenario(async (world) => {
    const healths = async () => (await once(world, nodeStatuses)).map(({ health }) => health)
    const { database } = world.node('node-2')
    database.isFull = () => true
    expect(await healths()).toEqual(['up', 'full', 'up'])
    database.isFull = () => false
    expect(await healths()).toEqual(['up', 'up', 'up'])
  }))

test('a dead node is replaced with no traffic to reveal it', () =>
  scenario(async (world, stock) => {
    world.network.down.set('node-2', 'hang')
    await world.sleep(DAY + 4 * HOUR)
    expect(world.members).toEqual(['node-1', 'node-3', 'node-4'])
    await expectFullService(world, stock)
  }))

test('a node that a newer release has stored to is neither replaced nor changed', () =>
  scenario(async (world) => {
    const node = world.node('node-2')
    const setSchema = (version: number) => {
      writeFact(node.database, 'schema', String(version))
      node.reset()
    }
    const changes = () => node.database.run('SELECT total_changes()')
    setSchema(STORAGE_VERSION + 1)
    const before = changes()
    expect((await timed(world, storing(world))).code).toBeNull()
    await world.sleep(DAY + 4 * HOUR)
    expect(world.members).toEqual(['node-1', 'node-2', 'node-3'])
    expect(changes()).toEqual(before)
    setSchema(STORAGE_VERSION)
  }))

test('nodes that leave end up empty, and still lead a search to the map', () =>
  scenario(async (world, stock) => {
    const remove = world.members
    const change = { epoch: world.map.epoch, add: [{}, {}, {}], remove }
    await world.edges[0].serve((ring) => beginChange(ring, change))
    await converge(world)
    for (const name of remove) expect(world.node(name).items.digests.all()).toEqual({})
    world.register.stored = null
    for (const edge of world.edges) edge.kill()
    await expectFullService(world, stock)
  }))

test('tombstones are collected on time, though each replica got its own at another time', () =>
  scenario(async (world, { lane, batch }) => {
    const place = batchPlace(lane, batch.id)
    await world.sleep(20 * DAY)
    for (const [at, name] of world.members.entries()) {
      const items = new Items(world.node(name).database, world.now + at * 8 * HOUR)
      items.merge(place, TOMBSTONE)
      items.finish()
    }
    for (const name of world.members) {
      await world.mender(name).loop.hurry()
      await world.sleep(8 * HOUR)
    }
    await world.sleep(DAY)
    for (const { items } of world.nodes.values()) expect(items.get(place)).toBeNull()
  }))

test('repair reads in proportion to the differences', () =>
  scenario(async (world) => {
    const KEYS = 8000
    const store = (count: number) => {
      const blocks = Array.from({ length: count }, () => newBlock(world))
      return once(world, (view) => putBlocks(view, blocks, []))
    }
    await store(KEYS)
    await world.sleep(MINUTE)
    world.network.down.set('node-1', 'throw')
    await store(10)
    await world.sleep(SECOND)
    world.network.down.clear()

    const rowsRead = () => sum([...world.nodes.values()].map((it) => it.database.rowsReturned))
    const before = rowsRead()
    await world.sleep(MINUTE)
    expect(rowsRead() - before).toBeLessThan(0.02 * 3 * KEYS)
    expect(unrest(world)).toBeNull()
  }))

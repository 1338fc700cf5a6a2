import { describe, expect, test } from 'vitest'
import { hashSync } from '#shared/hash'
import { DAY, HOUR, limits, MINUTE } from '#shared/limits'
import { checkUpkeep } from '../../clients/cli/doctor/ring-checks.ts'
import { isArchived } from '../../workers/node/items.ts'
import { batchPlace, blockPlace, holdPlace } from '../../workers/protocol/item.ts'
import { getBlocks, putBlocks, releaseHolds } from '../../workers/quorum/blocks.ts'
import { push } from '../../workers/quorum/queues.ts'
import { beginChange } from '../../workers/upkeep/map-changes.ts'
import { checkAsleep, converge } from './checkers/ring-health.ts'
import { newBlock, once, scenario } from './stock.ts'
import { BUCKET } from './world/bucket.ts'
import type { World } from './world/world.ts'

const { graceMs, archiveAgeMs, archiveBytes } = limits

const copiesOf = (world: World, place) =>
  world.replicasOf(place.range).map(({ items }) => items.get(place))
const count = (world: World, place) => copiesOf(world, place).filter(Boolean).length
const release = (world: World, block) => once(world, (view) => releaseHolds(view, [block]))
const read = (world: World, block) => once(world, (view) => getBlocks(view, [block]))

test('a block goes once its last hold has been released for the grace period, and not before', () =>
  scenario(async (world, { block }) => {
    const second = { ...block, hold: { ...block.hold, reference: world.random.id() } }
    await once(world, (view) => putBlocks(view, [], [second]))
    await release(world, block)
    await world.sleep(3 * graceMs)
    expect(count(world, holdPlace(block.handle, block.hold))).toBe(0)
    await release(world, second)
    await world.sleep(graceMs - MINUTE)
    expect(count(world, blockPlace(block.handle))).toBe(3)
    await world.sleep(DAY + HOUR)
    expect(count(world, blockPlace(block.handle))).toBe(0)
    expect(count(world, holdPlace(block.handle, second.hold))).toBe(0)
    await checkAsleep(world)
  }))

test('nothing goes while one replica has a hold that the others never heard of', () =>
  scenario(async (world, { block }) => {
    await release(world, block)
    await world.sleep(graceMs - MINUTE)
    const items = world.node('node-3').items
    const place = holdPlace(block.handle, { ...block.hold, reference: world.random.id() })
    items.merge(place, { kind: 'hold', released: false })
    // Its digests are not written, so that no repair spreads it.
    await world.sleep(3 * DAY)
    expect(count(world, blockPlace(block.handle))).toBe(3)
  }))

test('a replica that missed a release and was away holds collection up, and then revives nothing', () =>
  scenario(async (world, { block }) => {
    world.network.down.set('node-1', 'throw')
    await release(world, block)
    await world.sleep(MINUTE)
    world.scheduler.jump(2 * graceMs)
    for (const name of ['node-2', 'node-3']) await world.mender(name).loop.hurry()
    world.mender('node-1').loseAlarm()
    world.mender('node-1').state = undefined
    await world.sleep(10 * MINUTE)
    expect(count(world, blockPlace(block.handle))).toBe(3)
    world.network.down.clear()
    await world.sleep(graceMs + 2 * DAY)
    expect(world.members).toContain('node-1')
    expect(count(world, blockPlace(block.handle))).toBe(0)
    expect(count(world, holdPlace(block.handle, block.hold))).toBe(0)
  }))

test('repair makes no live hold of a released one that the other replicas have forgotten', () =>
  scenario(async (world, { block }) => {
    const place = holdPlace(block.handle, { ...block.hold, reference: world.random.id() })
    const { items } = world.node('node-3')
    items.merge(place, { kind: 'hold', released: true })
    items.finish()
    await world.sleep(DAY + HOUR)
    expect(copiesOf(world, place).flatMap((it) => it?.state.released ?? [])).toEqual([true])
    await world.sleep(graceMs + DAY)
    expect(count(world, place)).toBe(0)
  }))

test('nothing is collected while a backup is open', () =>
  scenario(async (world, { block }) => {
    const amend = (backup) => world.edges[0].serve((ring) => ring.amendMap(() => ({ backup })))
    await release(world, block)
    await amend({ id: world.random.id(), until: world.now + 9 * graceMs })
    await world.sleep(2 * graceMs)
    expect(count(world, blockPlace(block.handle))).toBe(3)
    await amend(undefined)
    await world.sleep(DAY + HOUR)
    expect(count(world, blockPlace(block.handle))).toBe(0)
  }))

test('an expired batch goes though nobody looks at its queue again', () =>
  scenario(async (world, { lane }) => {
    const fields = { queue: lane.queue, time: world.now, producer: world.random.id() }
    const batch = await world.notary.signBatch({ ...fields, expires: world.now + HOUR })
    await once(world, (view) => push(view, [{ lane, batch }]))
    const place = batchPlace(lane, batch.id)
    await world.sleep(DAY + 2 * HOUR)
    expect(copiesOf(world, place).map((it) => it?.row.payload)).toEqual([null, null, null])
    await world.sleep(limits.pushAgeMs + DAY)
    expect(count(world, place)).toBe(0)
  }))

describe('the archive', () => {
  async function storeLarge(world: World) {
    const bytes = new Uint8Array(archiveBytes).fill(7)
    const handle = hashSync(bytes)
    const block = { ...newBlock(world), bytes, handle, handles: [handle], size: bytes.length }
    await once(world, (view) => putBlocks(view, [block], [block]))
    return block
  }
  const archived = (world: World, { handle }) => copiesOf(world, blockPlace(handle)).map(isArchived)
  const archiving = (script) =>
    scenario(
      async (world) => {
        const block = await storeLarge(world)
        await world.sleep(archiveAgeMs - MINUTE)
        expect(archived(world, block)).toEqual([false, false, false])
        await script(world, block)
      },
      { archive: 'sound' },
    )
  const expectReadable = async (world: World, block) =>
    expect((await read(world, block)).map(hashSync)).toEqual([block.handle])

  test('takes only large blocks, which outlast every node and stay out of them', () =>
    archiving(async (world, block) => {
      await world.sleep(DAY + HOUR)
      expect([...world.bucket.keys()]).toEqual([block.handle])
      const change = { epoch: world.map.epoch, add: [{}, {}, {}], remove: world.members }
      await world.edges[0].serve((ring) => beginChange(ring, change))
      await converge(world)
      await expectReadable(world, block)
      await world.sleep(MINUTE)
      expect(archived(world, block)).toEqual([true, true, true])
      await checkAsleep(world)
    }))

  test('that is down costs no bytes, is reported, and leaves the ring asleep', () =>
    archiving(async (world, block) => {
      world.network.down.set(BUCKET, 'hang')
      await world.sleep(DAY + HOUR)
      expect(archived(world, block)).toEqual([false, false, false])
      const menders = [world.mender('node-1').state]
      expect(checkUpkeep({ menders })).toEqual({
        result: 'warn',
        detail: expect.stringContaining('The archive did not answer'),
        remedy: expect.stringContaining('R2 bucket'),
      })
      await checkAsleep(world)
    }))

  test('replaces a damaged object before any bytes are dropped', () =>
    archiving(async (world, block) => {
      world.bucket.set(block.handle, Uint8Array.of(1))
      await world.sleep(DAY + HOUR)
      expect(archived(world, block)).toEqual([true, true, true])
      await expectReadable(world, block)
    }))

  test('names what is wrong with a copy, which uploading the block again mends', () =>
    archiving(async (world, block) => {
      await world.sleep(DAY + HOUR)
      world.bucket.set(block.handle, Uint8Array.of(1))
      await expect(read(world, block)).rejects.toMatchObject({ code: 'damaged_block' })
      world.bucket.clear()
      await expect(read(world, block)).rejects.toThrow('lacks block')
      await storeLarge(world)
      await expectReadable(world, block)
    }))

  test('keeps a block that was collected and at once uploaded again', () =>
    archiving(async (world, block) => {
      await release(world, block)
      await world.sleep(graceMs - MINUTE)
      while (count(world, blockPlace(block.handle)) > 0) await world.sleep(HOUR)
      const again = await storeLarge(world)
      await world.sleep(archiveAgeMs + 2 * DAY)
      expect(archived(world, block)).toEqual([true, true, true])
      await expectReadable(world, block)
      await release(world, again)
      await world.sleep(graceMs + 3 * DAY)
      expect(world.bucket.size).toBe(0)
    }))
})

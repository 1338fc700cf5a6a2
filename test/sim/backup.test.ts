import { describe, expect, test } from 'vitest'
import { decode } from '#shared/cbor'
import { readHead } from '#shared/head'
import { DAY, limits, MINUTE } from '#shared/limits'
import { rangeOf } from '#shared/placement'
import { mayCollect } from '#shared/ring-map'
import { closeBackup, openBackup, renewBackup } from '../../workers/backup/opening.ts'
import { readCut } from '../../workers/backup/reading.ts'
import { batchPlace, blockPlace, headPlace, holdPlace, State } from '../../workers/protocol/item.ts'
import { writeHead } from '../../workers/quorum/heads.ts'
import { acknowledge, push } from '../../workers/quorum/queues.ts'
import { Ring, RingMemory } from '../../workers/quorum/ring.ts'
import { beginChange } from '../../workers/upkeep/map-changes.ts'
import { lies } from './lies.ts'
import { newBatch, once, scenario } from './stock.ts'
import { CALM } from './world/network.ts'
import { World } from './world/world.ts'

const ID = 'b'.repeat(32)
const SEEDS = [1, 2, 3, 4, 5, 6]

const asAdmin = (world, work) => world.edges[0].serve(work)
const open = (world) => asAdmin(world, (ring) => openBackup(ring, ID))
const keptRows = (world) =>
  world.members.flatMap((name) => world.node(name).database.run('SELECT id FROM kept')).length

/** One range at a time, and slowly. A plain scan reads each as it is by then. */
async function scan(world, ranges, { plain = false, pause = 0 } = {}) {
  const items = []
  for (const range of ranges) {
    for (let after = '', finished = 0; finished === 0; await world.sleep(pause)) {
      const page = await world.insist((view) =>
        readCut(plain ? view : view.atCut(), [range], after),
      )
      items.push(...page.items)
      ;({ after, finished } = page)
    }
  }
  return items
}

async function inRingOf(nodes, seed, script) {
  const world = new World({ seed, founding: { k: 3, nodes, regions: [] } })
  return world.scheduler.run(script(world)).finally(() => world.close())
}

/** Folders are heads that list messages, and the inbox is a queue. */
function mailbox(world, addresses) {
  const heads = new Map()
  const write = async (run, address, change) => {
    const base = heads.get(address) ?? null
    const next = world.notary.signHead(address, base, change(base?.content ?? []))
    await run((view) => writeHead(view, { address, next }))
    heads.set(address, next)
  }
  return {
    add: (run, at, id) => write(run, addresses[at], (ids) => [...ids, id]),
    remove: (run, at, id) => write(run, addresses[at], (ids) => ids.filter((it) => it !== id)),
  }
}

function messagesIn(items) {
  return items.flatMap(({ id, payload }) => {
    if (!payload) return []
    return id.startsWith('head/') ? readHead(payload).content : id.split('/').slice(3).join('/')
  })
}

/** A client whose every request goes to another edge. Each edge has its own idea of the map. */
async function roamingClient(world, { passOn = true } = {}) {
  const { runtime } = await world.edges[1].serve(async (ring) => ring)
  const memories = Array.from({ length: 4 }, () =>
    Object.assign(new RingMemory(), { map: world.map }),
  )
  let [epoch, requests] = [0, 0]
  return async (operation) => {
    for (;;) {
      const ring = new Ring(runtime, memories[requests++ % memories.length])
      ring.serveClient(passOn ? epoch : 0)
      const failure = await ring.run(operation).then(
        () => null,
        (error) => error,
      )
      epoch = Math.max(epoch, ring.epochToPassOn)
      if (!failure) return
      if (!failure.transient) throw failure
      await world.sleep(50)
    }
  }
}

/** Returns the messages that were acknowledged before the backup, and that it lacks. */
function lostWhileMoving(seed, options) {
  return inRingOf(8, seed, async (world) => {
    const queue = world.random.hex(64)
    const lane = { range: rangeOf(queue), queue, tag: '' }
    const folders = mailbox(
      world,
      Array.from({ length: 4 }, () => world.random.hex(64)),
    )
    const batches = await Promise.all([0, 1, 2, 3].map((n) => newBatch(world, queue, n)))
    await once(world, (view) =>
      push(
        view,
        batches.map((batch) => ({ lane, batch })),
      ),
    )
    const run = await roamingClient(world)
    for (const at of [0, 1, 2, 3]) await folders.add(run, at, 'filler')

    world.network.weather = { ...CALM, lost: 0.02, late: 0.02, duplicated: 0.02 }
    let done = false
    const moving = (async () => {
      for (const { id } of batches) {
        await folders.add(run, 0, id)
        await run((view) => acknowledge(view, lane, [{ batchId: id, entries: '3' }]))
      }
      for (let at = 0; !done; at = (at + 1) % 4) {
        for (const { id } of batches) {
          await folders.add(run, (at + 1) % 4, id)
          await folders.remove(run, at, id)
          world.node(world.random.pick(world.members)).reset()
        }
      }
    })()
    await world.sleep(world.random.between(0, 300))
    let ranges = null
    while (!ranges) ranges = await open(world).catch(() => undefined)
    const saved = messagesIn(await scan(world, ranges, { pause: 3000, ...options }))
    done = true
    await moving
    return batches.map(({ id }) => id).filter((id) => !saved.includes(id))
  })
}

describe('while mail is taken in and moved, over a bad network', () => {
  test.each(SEEDS)('a cut has every message (seed %i)', async (seed) => {
    expect(await lostWhileMoving(seed)).toEqual([])
  })

  test('a plain scan misses some', async () => {
    const lost = []
    for (const seed of SEEDS) lost.push(...(await lostWhileMoving(seed, { plain: true })))
    expect(lost).not.toEqual([])
  })
})

test.each([
  [true, ['moved']],
  [false, []],
])('a move straddles the opening, and the client passes the epoch on: %s', (passOn, expected) =>
  inRingOf(8, 1, async (world) => {
    const from = world.random.hex(64)
    await once(world, async () => undefined)
    const replicas = (address) => world.replicasOf(rangeOf(address))
    let to = from
    while (replicas(to).some((it) => replicas(from).includes(it))) to = world.random.hex(64)
    const folders = mailbox(world, [from, to])
    const run = await roamingClient(world, { passOn })
    await folders.add(run, 0, 'moved')

    // So far only the replicas of one folder have heard of the backup.
    const backup = { id: ID, until: world.now + DAY }
    const map = await asAdmin(world, (ring) => ring.amendMap(() => ({ backup })))
    for (const node of replicas(to)) node.receive({ type: 'describe', map })
    await folders.add(run, 1, 'moved')
    await folders.remove(run, 0, 'moved')
    expect(messagesIn(await scan(world, await open(world)))).toEqual(expected)
  }),
)

function expectStock(items, { block, address, head, lane, batch }) {
  const found = (place) => items.find(({ id }) => id === place.id)
  expect(found(blockPlace(block.handle))?.blockSize).toBeGreaterThanOrEqual(block.size)
  const hold = found(holdPlace(block.handle, block.hold))
  expect(decode(State, hold.state, 'the hold')).toEqual({ kind: 'hold', released: false })
  expect(found(headPlace(address)).payload).toEqual(head.signed)
  expect(found(batchPlace(lane, batch.id)).payload).toEqual(batch.signed)
}

test.each(Object.keys(lies))('a backup is right while one node lies: %s', (lie) =>
  scenario(async (world, stock) => {
    world.node('node-1').lie = await lies[lie](world, stock)
    const items = await scan(world, await open(world))
    expectStock(items, stock)
    expect(items).toHaveLength(4)
  }),
)

test('a backup does without one node, but not without two', () =>
  scenario(async (world, stock) => {
    world.network.down.set('node-1', 'throw')
    expectStock(await scan(world, await open(world)), stock)
    world.network.down.set('node-2', 'throw')
    await expect(open(world)).rejects.toThrow('The backup is waiting for')
  }))

describe('what nodes keep for a backup', () => {
  const change = (world, { address, head }) => {
    const next = world.notary.signHead(address, head, 'newer')
    return once(world, (view) => writeHead(view, { address, next }))
  }
  const renew = (world) => asAdmin(world, (ring) => renewBackup(ring, ID))
  const resize = (world) =>
    asAdmin(world, (ring) => beginChange(ring, { epoch: world.map.epoch, add: [{}], remove: [] }))

  test('costs no statement while none is open', () =>
    scenario(async (world) => {
      const statements = world.members.flatMap((name) => world.node(name).database.statements)
      expect(statements.filter((it) => /\bkept\b/.test(it) && !it.startsWith('CREATE'))).toEqual([])
    }))

  test('stays while it is read, holds off collection and resizing, and goes when it is closed', () =>
    scenario(async (world, stock) => {
      const ranges = await open(world)
      await change(world, stock)
      for (let pauses = 0; pauses < 8; pauses++) {
        await world.sleep(limits.backupIdleMs - MINUTE)
        await renew(world)
      }
      expectStock(await scan(world, ranges), stock)
      expect([keptRows(world), mayCollect(world.map, world.now)]).toEqual([3, false])
      await expect(resize(world)).rejects.toMatchObject({ code: 'ring_busy' })

      await asAdmin(world, (ring) => closeBackup(ring, ID))
      expect([keptRows(world), mayCollect(world.map, world.now)]).toEqual([0, true])
    }))

  test('goes by itself once it is abandoned, and is not trusted after that', () =>
    scenario(async (world, stock) => {
      const ranges = await open(world)
      await change(world, stock)
      await world.sleep(2 * DAY)
      expect([keptRows(world), mayCollect(world.map, world.now)]).toEqual([0, true])
      await expect(renew(world)).rejects.toThrow('has ended this backup')

      const backup = { id: ID, until: world.now + DAY }
      await asAdmin(world, (ring) => ring.amendMap(() => ({ backup })))
      const reading = once(world, (view) => readCut(view.atCut(), ranges, ''))
      await expect(reading).rejects.toMatchObject({ code: 'unavailable' })
    }))
})

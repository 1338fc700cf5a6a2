/** Scripted scenarios: a ring of three that holds one of everything. */
import { expect } from 'vitest'
import { firstEntries, toEntries } from '#shared/batch'
import { hashSync } from '#shared/hash'
import { MINUTE } from '#shared/limits'
import { rangeOf } from '#shared/placement'
import { getBlocks, putBlocks } from '../../workers/quorum/blocks.ts'
import { readHeads, writeHead } from '../../workers/quorum/heads.ts'
import { acknowledge, pop, push } from '../../workers/quorum/queues.ts'
import type { View } from '../../workers/quorum/view.ts'
import { World, type WorldOptions } from './world/world.ts'

export type Stock = Awaited<ReturnType<typeof fill>>

export async function scenario(
  script: (world: World, stock: Stock) => Promise<void>,
  options: Partial<WorldOptions> = {},
) {
  const world = new World({ seed: 1, founding: { k: 3, nodes: 3, regions: [] }, ...options })
  try {
    await world.scheduler.run(fill(world).then((stock) => script(world, stock)))
  } finally {
    world.close()
  }
}

/** One request, which is not repeated if it fails. */
export function once<T>(world: World, operation: (view: View) => Promise<T>) {
  return world.random.pick(world.edges).run(operation)
}

export function newBlock(world: World) {
  const bytes = world.random.bytes(32)
  const handle = hashSync(bytes)
  const hold = { holder: 'alice@example.com#1', reference: world.random.id() }
  return { handle, bytes, size: bytes.length, hold, handles: [handle] }
}

export function newBatch(world: World, queue: string, sequence: number) {
  const producer = 'a'.repeat(32)
  return world.notary.signBatch({ queue, time: world.now, producer, sequence, count: 2 })
}

async function fill(world: World) {
  const [address, queue] = [world.random.hex(64), world.random.hex(64)]
  const lane = { range: rangeOf(queue), queue, tag: '' }
  const block = newBlock(world)
  const oldHead = world.notary.signHead(address, null, 'old')
  const head = world.notary.signHead(address, oldHead, 'new')
  const batch = await newBatch(world, queue, 0)
  await once(world, async (view) => {
    await putBlocks(view, [block], [block])
    for (const next of [oldHead, head]) await writeHead(view, { address, next })
    await push(view, [{ lane, batch }])
  })
  await world.sleep(MINUTE)
  return { block, address, oldHead, head, lane, batch }
}

/** Reads what was stocked and writes more of each kind. No request may fail, or be wrong. */
export async function expectFullService(
  world: World,
  { block, address, head, lane, batch }: Stock,
) {
  const more = newBlock(world)
  await once(world, (view) => putBlocks(view, [more], [more]))
  const blocks = await once(world, (view) => getBlocks(view, [block, more]))
  expect(blocks).toEqual([block.bytes, more.bytes])

  const read = () => once(world, (view) => readHeads(view, [{ address }]))
  expect(await read()).toEqual([{ head, stale: false }])
  const next = world.notary.signHead(address, head, 'newer')
  expect(await once(world, (view) => writeHead(view, { address, next }))).toEqual(next)
  const second = await newBatch(world, lane.queue, 1)
  await once(world, (view) => push(view, [{ lane, batch: second }]))
  // Only what both honest replicas hold is sure to be read.
  await world.sleep(100)
  expect(await read()).toEqual([{ head: next, stale: false }])

  const request = { consumer: world.random.id(), holding: [], count: 9, leaseMs: 1, have: [] }
  const { picks, batches } = await once(world, (view) => pop(view, lane, request))
  const entries = toEntries(firstEntries(2))
  expect(batches).toEqual([batch, second])
  expect(picks).toEqual([batch, second].map(({ id }) => ({ batchId: id, attempt: 1, entries })))
  await once(world, (view) => acknowledge(view, lane, picks))
  await world.sleep(MINUTE)
  expect((await once(world, (view) => pop(view, lane, request))).picks).toEqual([])
}

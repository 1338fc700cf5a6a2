import { describe, expect, test } from 'vitest'
import { DAY, MINUTE } from '#shared/limits'
import { pushed } from '../../workers/protocol/batch-state.ts'
import { batchPlace, blockPlace, headPlace, holdPlace } from '../../workers/protocol/item.ts'
import { beginChange } from '../../workers/upkeep/map-changes.ts'
import { sized } from '../support/size.ts'
import { lies } from './lies.ts'
import { expectFullService, type Stock, scenario } from './stock.ts'
import { REGISTER } from './world/register.ts'
import type { World } from './world/world.ts'

const LIAR = 'node-1'

/** Seeds vary who answers first, and which replica is asked first. */
async function withLiar(lie: string, script: (world: World, stock: Stock) => Promise<void>) {
  for (let seed = 1; seed <= sized(1, 4); seed++) {
    await scenario(
      async (world, stock) => {
        world.node(LIAR).lie = await lies[lie](world, stock)
        await script(world, stock)
      },
      { seed },
    )
  }
}

function expectUntainted(world: World, { block, address, head, lane, batch }: Stock) {
  for (const name of world.members.filter((it) => it !== LIAR)) {
    const { items } = world.node(name)
    expect(items.payloadOf(items.get(blockPlace(block.handle)))).toEqual(block.bytes)
    expect(items.get(holdPlace(block.handle, block.hold))?.state).toMatchObject({ released: false })
    const stored = items.get(headPlace(address))
    expect(items.payloadOf(stored)).toEqual(head.signed)
    expect(stored?.state.kind === 'head' && stored.state.promised).toBeLessThan(world.now + 2 * DAY)
    const batches = items.list(lane.range, batchPlace(lane, '').id, '', 9)
    expect(batches.map(({ state }) => state)).toEqual([pushed(batch)])
  }
}

describe.each(Object.keys(lies))('a node that %s', (lie) => {
  test('does not mislead clients', () => withLiar(lie, expectFullService))

  test('does not taint the others through repair', () =>
    withLiar(lie, async (world, stock) => {
      for (const name of world.members) await world.mender(name).loop.hurry()
      await world.sleep(MINUTE)
      expectUntainted(world, stock)
    }))

  test('can be replaced, and does not taint its successor', () =>
    withLiar(lie, async (world, stock) => {
      const change = { epoch: world.map.epoch, add: [{}], remove: [LIAR] }
      await world.edges[0].serve((ring) => beginChange(ring, change))
      await world.sleep(MINUTE)
      expect(world.members).toEqual(['node-2', 'node-3', 'node-4'])
      expectUntainted(world, stock)
    }))
})

describe.each(['offers a false ring map', 'answers garbage'])('a node that %s', (lie) => {
  test.each(['down', 'wiped'])('does not change the map while RingMap is %s', (how) =>
    withLiar(lie, async (world, stock) => {
      const { layout } = world.map
      if (how === 'down') world.network.down.set(REGISTER, 'throw')
      else world.register.stored = null
      for (const edge of world.edges) edge.kill()
      await expectFullService(world, stock)
      for (const edge of world.edges) {
        expect(await edge.run(async (view) => view.map.layout)).toEqual(layout)
      }
      expect(world.register.stored?.layout).toEqual(layout)
    }),
  )
})

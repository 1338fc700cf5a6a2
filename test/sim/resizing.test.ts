import { expect, test } from 'vitest'
import { groupBy } from '#shared/collections'
import { HOUR, limits, MINUTE } from '#shared/limits'
import type { RingMap } from '#shared/ring-map'
import { getBlocks, putBlocks } from '../../workers/quorum/blocks.ts'
import { readHeads, writeHead } from '../../workers/quorum/heads.ts'
import { RESIZER } from '../../workers/quorum/runtime.ts'
import { beginChange } from '../../workers/upkeep/map-changes.ts'
import { nodeStatuses } from '../../workers/upkeep/status.ts'
import { sized } from '../support/size.ts'
import { converge } from './checkers/ring-health.ts'
import { expectFullService, newBlock, once, scenario } from './stock.ts'
import { REGISTER } from './world/register.ts'
import type { World } from './world/world.ts'

const RESIZER_TO_REGISTER = `mender of ${RESIZER}>${REGISTER}`

function change(world: World, adding: number, remove: string[], most?) {
  const add = Array(adding).fill({})
  return world.edges[0].serve((ring) =>
    beginChange(ring, { epoch: world.map.epoch, add, remove }, most),
  )
}

function loseRingMap(world: World) {
  world.register.stored = null
  return world.edges[0].serve((ring) => ring.registeredMap())
}

test('a resize can be amended after RingMap is lost in the middle of it', () =>
  scenario(async (world, stock) => {
    world.network.cuts.add(RESIZER_TO_REGISTER)
    await change(world, 1, [])
    await world.edges[0].run(nodeStatuses)
    expect((await loseRingMap(world)).target.nodes).toHaveLength(4)
    await change(world, 0, ['node-4'])
    world.network.cuts.clear()
    await world.sleep(HOUR)
    expect(world.members).toEqual(['node-1', 'node-2', 'node-3'])
    await expectFullService(world, stock)
  }))

test('a write under a final map that RingMap then loses survives the death of a new node', () =>
  scenario(async (world, { address, head }) => {
    const { register, network, edges } = world
    const finished = Promise.withResolvers<RingMap>()
    register.onChange = () => {
      if (world.map.target) return
      // So no node hears of the final map.
      for (const name of [...world.nodes.keys()]) network.cuts.add(`mender of ${RESIZER}>${name}`)
      for (const name of world.nodes.keys()) network.down.set(`mender of ${name}`, 'throw')
      network.cuts.add(RESIZER_TO_REGISTER)
      finished.resolve(world.map)
    }
    await change(world, 3, world.members)
    const final = await finished.promise
    register.onChange = () => {}

    // An edge that has the final map writes just after the nodes were asked, and before they are told.
    for (const { name } of final.layout.nodes) world.node(name).lie = deafToRebuiltMap(final)
    expect((await loseRingMap(world)).target).toEqual(final.layout)
    const next = world.notary.signHead(address, head, 'newer')
    await edges[1].serve((ring) => writeHead(ring.viewOf(final), { address, next }))
    for (const node of world.nodes.values()) node.lie = null

    network.down.clear()
    network.down.set('node-4', 'throw')
    await expect(change(world, 1, ['node-4'])).rejects.toMatchObject({ code: 'ring_busy' })
    network.cuts.clear()
    await converge(world)
    expect(world.members).toEqual(['node-5', 'node-6', 'node-7'])
    const [read] = await once(world, (view) => readHeads(view, [{ address }]))
    expect(read.head).toEqual(next)
  }))

function deafToRebuiltMap(final: RingMap) {
  return (message, honest) =>
    honest(message.map?.epoch > final.epoch ? { ...message, map: undefined } : message)
}

test.each([
  sized(
    { plan: 'Free', most: 'nodesOnFree', calls: 1000 },
    { plan: 'Paid', most: 'nodes', calls: 10_000 },
  ),
])('on $plan, the largest ring resizes within the calls allowed to an alarm', (it) =>
  scenario(
    async (world) => {
      const size = limits[it.most]
      // Their sweeps would be most of the work, so one stands for them all.
      for (let n = 2; n <= 2 * size; n++) world.network.down.set(`mender of node-${n}`, 'throw')
      const blocks = Array.from({ length: 1024 }, () => newBlock(world))
      await once(world, (view) => putBlocks(view, blocks, []))
      const room = size - world.members.length
      await expect(change(world, room + 1, [], it.most)).rejects.toThrow(`limit ${it.most} `)
      await change(world, room + 24, world.members.slice(-24), it.most)
      await world.sleep(10 * MINUTE)

      expect(world.map).toMatchObject({ layout: { nodes: { length: size } }, target: undefined })
      const read = await once(world, (view) => getBlocks(view, blocks))
      expect(read).toEqual(blocks.map(({ bytes }) => bytes))
      const runs = [RESIZER, 'node-1'].flatMap((name) => world.mender(name).runs)
      const most = Math.max(...runs.map(({ calls }) => calls))
      expect(most).toBeGreaterThan(2 * size)
      expect(most).toBeLessThanOrEqual(it.calls)
    },
    { founding: { k: 5, nodes: 48, regions: [] } },
  ),
)

test.each(['wake', 'hurry'] as const)("a large ring's Menders take turns after a %s", (how) =>
  scenario(async (world) => {
    const menders = Array.from({ length: limits.nodes }, (_, at) =>
      world.mender(`node-${1000 + at}`),
    )
    for (const { loop } of menders) await loop[how]()
    const turns = [...groupBy(menders, ({ dueIn }) => dueIn).values()]
    expect(turns.map(({ length }) => length)).toEqual(Array(16).fill(16))
  }),
)

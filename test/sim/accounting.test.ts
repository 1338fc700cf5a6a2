import { expect, test } from 'vitest'
import { HOUR, MINUTE } from '#shared/limits'
import { batchPlace, type Lane } from '../../workers/protocol/item.ts'
import { push, queueDepth } from '../../workers/quorum/queues.ts'
import { converge } from './checkers/ring-health.ts'
import { once, scenario } from './stock.ts'
import type { World } from './world/world.ts'

const CAROL = 'carol@example.com#1'
const BOB = 'bob@example.com#1'

function batchFor(world: World, { queue, tag }: Lane, expires: number | null = null) {
  const by = { key: 'a'.repeat(64), account: CAROL, version: 1 }
  return world.notary.signBatch({
    queue,
    tag,
    expires,
    by,
    time: world.now,
    producer: world.random.id(),
  })
}

test.each([
  ['its pusher is charged there too', CAROL, true],
  ['a batch that was free stays so', undefined, false],
  ['a charge to anyone else is not passed on', BOB, false],
])('when a replica that missed a push is repaired, %s', (_, chargedTo, charged) =>
  scenario(async (world, { lane }) => {
    const batch = await batchFor(world, lane)
    world.network.down.set('node-1', 'throw')
    await once(world, (view) => push(view, [{ lane, batch: { ...batch, chargedTo } }]))
    await world.sleep(MINUTE)
    const repaired = world.node('node-1')
    expect(repaired.items.get(batchPlace(lane, batch.id))).toBeNull()
    world.network.down.clear()
    await converge(world)
    const { items } = repaired
    expect(items.get(batchPlace(lane, batch.id))).not.toBeNull()
    expect([CAROL, BOB].map((it) => items.usage.of(it))).toEqual([
      charged ? batch.signed.length : 0,
      0,
    ])
  }),
)

test('replies are counted together, and those that expire unread make room', () =>
  scenario(async (world, stock) => {
    const lanes = ['reply-a', 'reply-b', 'reply-c'].map((tag) => ({ ...stock.lane, tag }))
    const pushes = []
    for (const lane of lanes)
      pushes.push({ lane, batch: await batchFor(world, lane, world.now + HOUR) })
    await once(world, (view) => push(view, pushes))
    const pooled = async (lane: Lane) =>
      (await once(world, (view) => queueDepth(view, { ...lane, upTo: 99, pooled: true }))).entries
    expect([await pooled(lanes[0]), await pooled(stock.lane)]).toEqual([3, stock.batch.count])

    await world.sleep(2 * HOUR)
    expect(await pooled(lanes[0])).toBe(0)
    await world.sleep(MINUTE)
    for (const { items } of world.nodes.values()) {
      const payloads = pushes.map(({ lane, batch }) =>
        items.payloadOf(items.get(batchPlace(lane, batch.id))),
      )
      expect(payloads).toEqual([null, null, null])
    }
  }))

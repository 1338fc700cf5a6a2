import { expect, test } from 'vitest'
import { HOUR, MINUTE } from '#shared/limits'
import { batchPlace } from '../../workers/protocol/item.ts'
import { acknowledge, pop } from '../../workers/quorum/queues.ts'
import { remediesByKind } from '../../workers/upkeep/remedies.ts'
import { once, scenario } from './stock.ts'

test('a lease is handed over though an acknowledgement that failed has erased it from a replica', () =>
  scenario(async (world, { lane, batch }) => {
    const { down } = world.network
    const request = { consumer: world.random.id(), holding: [], count: 2, leaseMs: HOUR, have: [] }
    // Nothing is repaired meanwhile.
    for (const name of world.members) down.set(`mender of ${name}`, 'throw')
    down.set('node-1', 'throw')
    const { picks, lease } = await once(world, (view) => pop(view, lane, request))
    down.set('node-2', 'throw')
    await expect(once(world, (view) => acknowledge(view, lane, picks))).rejects.toThrow()
    await world.sleep(MINUTE)
    for (const name of world.members) down.delete(name)

    const place = batchPlace(lane, batch.id)
    const [remedy] = await once(world, async (view) => {
      const [answers] = await view.ask('read', [{ ...place, upTo: 0 }], {
        enough: () => false,
        partial: true,
      })
      const states = answers.map(({ state }) => state)
      expect(states.values.map(({ claims }) => claims.length).sort()).toEqual([0, 0, 1])
      return remediesByKind.batch(view, [{ place, states, size: batch.signed.length }], 'handover')
    })
    expect(remedy?.state).toMatchObject({
      acked: '0',
      claims: [{ id: lease.id, entries: picks[0].entries }],
    })
  }))

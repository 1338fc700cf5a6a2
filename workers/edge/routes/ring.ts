import { FORMAT_VERSION } from '#shared/cbor'
import { sum } from '#shared/collections'
import { nodesOf } from '#shared/ring-map'
import { RESIZER } from '../../quorum/runtime.ts'
import { beginChange } from '../../upkeep/map-changes.ts'
import { nodeStatuses } from '../../upkeep/status.ts'
import type { HandlersUnder } from '../handler.ts'

export const ringHandlers: HandlersUnder<'ring'> = {
  'ring/hello': async (_request, { authority }) => ({ authority, format: FORMAT_VERSION }),

  async 'ring/status'(_request, { ring }) {
    // Status matters most when things are broken, so it makes do without the RingMap object.
    await ring.registeredMap().catch(() => undefined)
    return ring.run(async (view) => {
      const { epoch, layout } = view.map
      const nodes = await nodeStatuses(view)
      return {
        epoch,
        k: layout.k,
        nodes,
        underReplicated: sum(nodes.map((it) => it.underReplicated)),
      }
    })
  },

  async 'ring/progress'(_request, { ring, mender }) {
    const map = await ring.registeredMap()
    const menders = await Promise.all(
      nodesOf(map).map(async ({ name }) => {
        const { sweptFrom, problem } = await mender(name, (it) => it.state())
        return { node: name, sweptFrom, problem }
      }),
    )
    const common = { epoch: map.epoch, time: Date.now(), menders }
    if (!map.target) return { ...common, resizing: null }
    // Whoever is watching also restarts a resizer that a crash left without its alarm.
    await ring.runtime.wake(RESIZER)
    const { resize, problem } = await mender(RESIZER, (it) => it.state())
    const { done, total } = resize?.epoch === map.epoch ? resize : { done: 0, total: 0 }
    return { ...common, resizing: { done, total, problem } }
  },

  async 'ring/repair'(_request, { ring, mender }) {
    const map = await ring.registeredMap()
    const time = Date.now()
    const names = [...nodesOf(map).map(({ name }) => name), RESIZER]
    await Promise.all(names.map((name) => mender(name, (it) => it.hurry())))
    return { time }
  },

  async 'ring/change'(change, { ring }) {
    return { epoch: (await beginChange(ring, change)).epoch }
  },
}

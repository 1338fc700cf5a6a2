import type { RingProgress, RingStatus } from '#shared/api/ring'
import { sum } from '#shared/collections'
import { registryOf } from '#shared/directory/change'
import { isAmong } from '#shared/directory/closure'
import { messageOf, RingpostError } from '#shared/errors'
import { placementOf } from '#shared/placement'
import { nodesOf } from '#shared/ring-map'
import { FORMAT_VERSION, STORAGE_VERSION } from '#shared/versions'
import manifest from '../../../package.json' with { type: 'json' }
import { nodeCapacity, storageWarning } from '../../meter/capacity.ts'
import type { Services } from '../../platform/services.ts'
import { RESIZER } from '../../quorum/runtime.ts'
import { beginChange } from '../../upkeep/map-changes.ts'
import { nodeStatuses } from '../../upkeep/status.ts'
import type { Call, HandlersUnder } from '../handler.ts'
import { ENTRY_MAX_AGE_MS } from '../identify.ts'

export const RELEASE = manifest.version

export const ringHandlers: HandlersUnder<'ring'> = {
  'ring/hello': async (_request, { authority }) => ({
    authority,
    format: FORMAT_VERSION,
    storage: STORAGE_VERSION,
    release: RELEASE,
  }),

  'ring/nodes': (_request, { ring }) =>
    ring.run(async ({ map: { layout } }) => ({
      k: layout.k,
      nodes: layout.nodes.map(({ name, region = null }) => {
        return { name, region, share: placementOf(layout).share(name) }
      }),
    })),

  async 'ring/status'(_request, call) {
    await checkMayLook(call)
    return ringStatus(call, { probe: true })
  },

  async 'ring/progress'(_request, call) {
    await checkMayLook(call)
    const map = await call.ring.registeredMap()
    const [menders, resizing] = await Promise.all([
      Promise.all(nodesOf(map).map(({ name }) => sweepProgress(call, name))),
      map.target ? resizeProgress(call, map.epoch) : null,
    ])
    return { epoch: map.epoch, time: Date.now(), menders, resizing }
  },

  async 'ring/repair'(_request, call) {
    const map = await call.ring.registeredMap()
    const time = Date.now()
    const names = [...nodesOf(map).map(({ name }) => name), RESIZER]
    await Promise.all(names.map((name) => call.mender(name, (it) => it.hurry())))
    return { time }
  },

  async 'ring/change'(change, { ring, monitoring }) {
    const most = monitoring.PLAN === 'paid' ? 'nodes' : 'nodesOnFree'
    return { epoch: (await beginChange(ring, change, most)).epoch }
  },
}

export async function ringStatus(
  { ring, monitoring }: Services,
  { probe = false } = {},
): Promise<RingStatus> {
  // Status matters most when things are broken, so it makes do without the RingMap object.
  await ring.registeredMap().catch(() => undefined)
  return ring.run(async (view) => {
    const { epoch, layout } = view.map
    const nodes = await nodeStatuses(view, { probe })
    return {
      epoch,
      k: layout.k,
      nodes,
      underReplicated: sum(nodes.map((it) => it.underReplicated)),
      nodeCapacity: nodeCapacity(monitoring, nodes.length),
      storageWarning: storageWarning(nodes, monitoring),
    }
  })
}

/** The owners of a domain may look, so that the authority's key can stay out of browsers. */
async function checkMayLook({ caller, directory }: Call): Promise<void> {
  if (caller.type === 'authority') return
  if (caller.type === 'member') {
    const { account } = caller.person
    const fresh = { maxAge: ENTRY_MAX_AGE_MS }
    const [registry] = await directory.lookup([registryOf(account)], fresh)
    if (
      registry?.type === 'group' &&
      (await isAmong(directory, account, [registry.account], fresh))
    )
      return
  }
  throw new RingpostError(
    'forbidden',
    "This needs the authority's key, which is in the admin's home, or an owner of the domain",
  )
}

/** One silent Mender must not hide how far the others have come. */
function sweepProgress(call: Call, node: string): Promise<RingProgress['menders'][number]> {
  return call
    .mender(node, (it) => it.state())
    .then(
      ({ sweptFrom, problem, archiveFailed }) => ({ node, sweptFrom, problem, archiveFailed }),
      (error: unknown) => ({ node, sweptFrom: 0, problem: messageOf(error), archiveFailed: false }),
    )
}

async function resizeProgress(call: Call, epoch: number): Promise<RingProgress['resizing']> {
  // Whoever is watching also restarts a resizer that a crash left without its alarm.
  await call.mender(RESIZER, (it) => it.wake())
  const { resize, problem } = await call.mender(RESIZER, (it) => it.state())
  const { done, total } = resize?.epoch === epoch ? resize : { done: 0, total: 0 }
  return { done, total, problem }
}

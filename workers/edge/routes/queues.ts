import type { RequestOf } from '#shared/api/index'
import type { QueueReport, Deliveries as Sent } from '#shared/api/queues'
import { only } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { addressOf, type Locator } from '#shared/head'
import { readShareLabel } from '#shared/share'
import { TOMBSTONE } from '../../protocol/batch-state.ts'
import { headPlace, type Lane, type Place } from '../../protocol/item.ts'
import { listBatches } from '../../quorum/batches.ts'
import { listItems } from '../../quorum/listing.ts'
import {
  acknowledge,
  type Deliveries,
  peek,
  pop,
  queueDepth,
  reviseLease,
  withdrawPicks,
} from '../../quorum/queues.ts'
import type { View } from '../../quorum/view.ts'
import { reconcileSlice, type Slice } from '../../upkeep/reconcile.ts'
import type { Call, HandlersUnder } from '../handler.ts'
import { laneOf, openQueue } from '../queue-access.ts'
import { deletedShare } from '../share-access.ts'
import { pushBatches } from './pushes.ts'

/** Counting reads a row per batch, so it stops here. */
const COUNT_UP_TO = 1_000_000

export const queueHandlers: HandlersUnder<'queues'> = {
  'queues/push': pushBatches,

  async 'queues/peek'(request, call) {
    const lane = await laneToPop(request, call)
    return sent(await call.ring.run((view) => peek(view, lane, request.count, request.after)))
  },

  async 'queues/pop'(request, call) {
    const lane = await laneToPop(request, call)
    const { lease, ...deliveries } = await call.ring.run((view) => pop(view, lane, request))
    return { ...sent(deliveries), lease }
  },

  async 'queues/revise'(request, call) {
    const { lease: id, consumer, revision, ms, picks, unseen } = request
    const lane = await laneToPop(request, call)
    const until = ms === 0 || unseen ? 0 : call.ring.runtime.now() + ms
    const terms = { id, consumer, revision, until }
    if (unseen) {
      await call.ring.run((view) => withdrawPicks(view, lane, { ...terms, since: 0 }, picks))
      return { covered: picks.map(({ entries }) => entries), until }
    }
    return { covered: await call.ring.run((view) => reviseLease(view, lane, terms, picks)), until }
  },

  async 'queues/acknowledge'(request, call) {
    const lane = await laneToPop(request, call)
    await call.ring.run((view) => acknowledge(view, lane, request.receipts))
    return {}
  },

  async 'queues/inspect'({ queue, tag }, call) {
    const { lane } = await openQueue(queue, tag, 'watch', call)
    const name = namePlace(queue, call)
    return call.ring.run(async (view) => {
      const [{ entries: depth }, replicas, nameReplicas] = await Promise.all([
        queueDepth(view, { ...lane, upTo: COUNT_UP_TO }),
        replicasOf(view, { ...name, range: lane.range }),
        replicasOf(view, name),
      ])
      return { depth, replicas, nameReplicas }
    })
  },

  async 'queues/fix'({ queue, after }, call) {
    const { lane } = await openQueue(queue, '', 'watch', call)
    const mend = (range: string, from: string): Promise<Slice> => {
      const cursor = { open: [{ range, after: from }], last: '' }
      return call.ring.run((view) => reconcileSlice(view, [], cursor, 'repair'))
    }
    const [name, prefix] = [namePlace(queue, call), prefixOf(lane)]
    const ofName = after ? 0 : (await mend(name.range, name.id.slice(0, -1))).copied
    const { cursor, copied } = await mend(lane.range, after || prefix)
    const next = cursor?.open[0]?.after
    return { copied: ofName + copied, next: next?.startsWith(prefix) ? next : null }
  },

  async 'queues/remains'({ queue, after }, call) {
    const lane = await deletedLane(queue, call)
    const query = { range: lane.range, prefix: prefixOf(lane), after }
    const { batches, next } = await call.ring.run((view) => listBatches(view, query))
    return { batches: batches.map(({ signed }) => signed), next }
  },

  async 'queues/purge'({ queue, after }, call) {
    const lane = await deletedLane(queue, call)
    const { range } = lane
    return call.ring.run(async (view) => {
      const { items, next } = only(
        await listItems(view, [{ range, prefix: prefixOf(lane), after }]),
      )
      await view.ask(
        'merge',
        items.map(({ id }) => ({ range, id, state: TOMBSTONE })),
      )
      return { next }
    })
  },
}

async function laneToPop(
  { queue, tag }: Pick<RequestOf<'queues/peek'>, 'queue' | 'tag'>,
  call: Call,
): Promise<Lane> {
  return (await openQueue(queue, tag, 'pop', call)).lane
}

async function deletedLane(queue: Locator, call: Call): Promise<Lane> {
  const policy = await deletedShare(queue, call)
  if (policy) return laneOf(call.authority, queue, '', policy.queue)
  throw new RingpostError('no_such_queue', 'Only a queue that has just been deleted can be purged')
}

/** The head that binds a queue's name to its settings and nodes. */
function namePlace(queue: Locator, { authority }: Call): Place {
  return headPlace(addressOf(authority, readShareLabel(queue)?.share ?? queue))
}

/** What the ids of a queue's batches start with, whatever their tag. */
function prefixOf({ queue }: Lane): string {
  return `batch/${queue}/`
}

async function replicasOf(view: View, place: Place): Promise<QueueReport['replicas']> {
  const { byNode } = only(
    await view.ask('read', [{ ...place, upTo: 0 }], { enough: () => false, partial: true }),
  )
  return view.replicasOf(place.range).map((node) => ({ node, alive: byNode.has(node) }))
}

function sent({ picks, batches, nextDue }: Deliveries): Sent {
  return { picks, batches: batches.map(({ signed }) => signed), nextDue }
}

import type { RequestOf } from '#shared/api/index'
import { INBOX_LABEL, type Deliveries as Sent } from '#shared/api/queues'
import { type Batch, checkBatchSignature, readBatch } from '#shared/batch'
import { RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import { nameOf } from '#shared/names'
import type { Lane } from '../../protocol/item.ts'
import { acknowledge, type Deliveries, peek, pop, push, reviseLease } from '../../quorum/queues.ts'
import { ENTRY_MAX_AGE_MS } from '../admission.ts'
import { checkIsAuthor } from '../caller.ts'
import type { Call, HandlersUnder } from '../handler.ts'
import { openQueue } from '../queue-access.ts'

type Push = RequestOf<'queues/push'>['pushes'][number]

export const queueHandlers: HandlersUnder<'queues'> = {
  async 'queues/push'({ pushes }, call) {
    // One read for all the recipients, rather than one each.
    const inboxes = pushes.filter(({ queue }) => queue.label === INBOX_LABEL)
    const recipients = inboxes.map(({ queue }) => nameOf(queue.owner))
    await call.directory.lookup(recipients, { maxAge: ENTRY_MAX_AGE_MS, allowStale: true })

    const outcomes = await Promise.all(pushes.map((it) => checkPush(it, call).catch(asRefusal)))
    const accepted = outcomes.filter((outcome) => 'batch' in outcome)
    await call.ring.run((view) => push(view, accepted))
    return { refusals: outcomes.map((outcome) => ('batch' in outcome ? null : outcome)) }
  },

  async 'queues/peek'(request, call) {
    const lane = await laneOf(request, call)
    return sent(await call.ring.run((view) => peek(view, lane, request.count, request.after)))
  },

  async 'queues/pop'(request, call) {
    const lane = await laneOf(request, call)
    const { lease, ...deliveries } = await call.ring.run((view) => pop(view, lane, request))
    return { ...sent(deliveries), lease }
  },

  async 'queues/revise'(request, call) {
    const { lease: id, consumer, revision, ms, picks } = request
    const lane = await laneOf(request, call)
    const until = ms === 0 ? 0 : call.ring.runtime.now() + ms
    const terms = { id, consumer, revision, until }
    return { covered: await call.ring.run((view) => reviseLease(view, lane, terms, picks)), until }
  },

  async 'queues/acknowledge'(request, call) {
    const lane = await laneOf(request, call)
    await call.ring.run((view) => acknowledge(view, lane, request.receipts))
    return {}
  },
}

async function laneOf(
  { queue, tag }: Pick<RequestOf<'queues/peek'>, 'queue' | 'tag'>,
  call: Call,
): Promise<Lane> {
  const { range, queue: address } = await openQueue(queue, 'pop', call)
  return { range, queue: address, tag }
}

async function checkPush(it: Push, call: Call): Promise<{ lane: Lane; batch: Batch }> {
  const { range, queue } = await openQueue(it.queue, 'push', call)
  const batch = await readBatch(it.batch)
  checkIsAuthor(call.caller, batch.by, 'batch')
  if (batch.queue !== queue)
    throw new RingpostError('no_such_queue', 'The batch is for another queue')
  await checkBatchSignature(call.authority, queue, batch)
  await call.directory.author(batch.by)

  const now = call.ring.runtime.now()
  // Its tombstone may be gone, so it could be delivered a second time.
  if (batch.time < now - limits.pushAgeMs) {
    throw new RingpostError('push_expired', 'The batch was signed too long ago. Sign it again')
  }
  if (!batch.delayed && batch.time > now + limits.clockSkewMs) {
    throw new RingpostError('malformed', 'The batch is dated in the future, but is not delayed')
  }
  return { lane: { range, queue, tag: batch.tag }, batch }
}

function asRefusal(error: unknown): { code: string; message: string } {
  if (!(error instanceof RingpostError) || error.transient) throw error
  return { code: error.code, message: error.message }
}

function sent({ picks, batches, nextDue }: Deliveries): Sent {
  return { picks, batches: batches.map(({ signed }) => signed), nextDue }
}

import type { RequestOf, ResponseOf } from '#shared/api/index'
import { DEAD_TAG, INBOX_LABEL, REPLY_TAG_PREFIX } from '#shared/api/queues'
import type { Refusal } from '#shared/api/route'
import { type Batch, checkBatchSignature, readBatch } from '#shared/batch'
import { groupBy, sum } from '#shared/collections'
import { hasCode, RingpostError } from '#shared/errors'
import { checkLimit, limits } from '#shared/limits'
import { nameOf } from '#shared/names'
import type { ChargedBatch } from '../../protocol/batch-state.ts'
import { batchPlace } from '../../protocol/item.ts'
import { push, queueDepth } from '../../quorum/queues.ts'
import type { View } from '../../quorum/view.ts'
import { checkIsAuthor } from '../caller.ts'
import type { Call } from '../handler.ts'
import { ENTRY_MAX_AGE_MS } from '../identify.ts'
import { type OpenQueue, openQueue } from '../queue-access.ts'
import { callerPayers, checkEssentialRoom, checkRoom, countWrite, overQuota } from '../quotas.ts'
import { asRefusal } from '../refusal.ts'

/** Draining a queue can make dead letters, so they may go this far past a quota. */
const DEAD_LETTER_HEADROOM_BYTES = 8 * limits.batchBytes

type Push = RequestOf<'queues/push'>['pushes'][number]
type Checked = OpenQueue & { batch: Batch }

export async function pushBatches(
  { pushes }: RequestOf<'queues/push'>,
  call: Call,
): Promise<ResponseOf<'queues/push'>> {
  // One read for all the recipients, rather than one each.
  const inboxes = pushes.filter(({ queue }) => queue.label === INBOX_LABEL)
  const recipients = inboxes.map(({ queue }) => nameOf(queue.owner))
  await call.directory.lookup(recipients, { maxAge: ENTRY_MAX_AGE_MS, allowStale: true })

  call.shares.expect(pushes.map(({ queue }) => queue))

  // The first fills the caches that the others would each go to the nodes for.
  const check = (it: Push): Promise<Checked | Refusal> => checkPush(it, call).catch(asRefusal)
  const outcomes = await Promise.all(pushes.slice(0, 1).map(check))
  outcomes.push(...(await Promise.all(pushes.slice(1).map(check))))
  const checked = outcomes.filter((outcome) => 'batch' in outcome)

  const chargedTo = await checkQuotas(checked, call)

  const overflow = await call.ring.run(async (view) => {
    const refused = await overflowing(view, checked)
    const accepted = checked.filter((it) => !refused.has(it))
    const charged = ({ batch }: Checked): ChargedBatch => ({ ...batch, chargedTo })
    await push(
      view,
      accepted.map((it) => ({ lane: it.lane, batch: charged(it) })),
    )
    return refused
  })
  return { refusals: outcomes.map((it) => ('batch' in it ? (overflow.get(it) ?? null) : it)) }
}

/** Returns the account that the batches are charged to, if it has a quota of bytes. */
async function checkQuotas(pushes: Checked[], call: Call): Promise<string | undefined> {
  if (pushes.length === 0) return undefined
  const callers = await callerPayers(call)
  const bytes = sum(pushes.map(({ batch }) => batch.signed.length))
  if (pushes.every(({ linking }) => linking)) {
    const [account, grant] = [callers.slice(0, 1), callers.slice(1)]
    countWrite(grant)
    await checkRoom(grant, bytes, call)
    await checkEssentialRoom(account, bytes, call)
  } else if (pushes.some(({ lane }) => lane.tag !== DEAD_TAG)) {
    const queues = new Map(pushes.flatMap(({ payer }) => (payer ? [[payer.id, payer]] : [])))
    countWrite([...callers, ...queues.values()])
    await checkRoom(callers, bytes, call)
  } else {
    await checkRoom(callers, bytes, call, DEAD_LETTER_HEADROOM_BYTES).catch((cause: unknown) => {
      if (!hasCode(cause, 'quota_exceeded')) throw cause
      // A passing refusal leaves the dead letters in the outbox, and their consumer carries on.
      throw new RingpostError('rate_limited', cause.message, { cause })
    })
  }
  const [account] = callers
  return account?.quota.bytes === null ? undefined : account?.id
}

async function checkPush(it: Push, call: Call): Promise<Checked> {
  const batch = await readBatch(it.batch)
  const opened = await openQueue(it.queue, batch.tag, 'push', call)
  checkIsAuthor(call.caller, batch.by, 'batch')
  if (batch.queue !== opened.lane.queue)
    throw new RingpostError('malformed', 'The batch is for another queue')
  await checkBatchSignature(call.authority, batch.queue, batch)
  // A visitor's entry is in its own ring, where the recipient checks it.
  if (call.caller.type !== 'visitor') await call.directory.signer(batch.by)

  const lead = batch.time - call.ring.runtime.now()
  // Its tombstone may be gone, so it could be delivered a second time.
  if (-lead > limits.pushAgeMs) {
    throw new RingpostError('push_expired', 'The batch was signed too long ago. Sign it again')
  }
  checkLimit(batch.delayed ? 'delayMs' : 'clockSkewMs', lead, "The batch's lead on the clock")
  return { ...opened, batch }
}

/** Counting comes before writing, so producers that race can together go a little past the limit. */
async function overflowing(view: View, pushes: Checked[]): Promise<Map<Checked, Refusal>> {
  const bounded = pushes.filter(
    ({ maxDepth, payer }) => maxDepth !== null || payer?.quota.bytes != null,
  )
  // Replies are counted apart, so that a queue which is full of requests can still be answered.
  const poolOf = ({ lane, apart }: Checked): string =>
    `${lane.queue} ${apart ? `tag ${lane.tag}` : lane.tag.startsWith(REPLY_TAG_PREFIX)}`
  const pools = [...groupBy(bounded, poolOf).values()]
  const refused = (await Promise.all(pools.map((own) => overflowIn(view, own)))).flat()
  // A push that is repeated because its answer was lost may be what filled the queue.
  const reads = refused.map(([{ lane, batch }]) => ({ ...batchPlace(lane, batch.id), upTo: 0 }))
  const known = await view.ask('read', reads)
  return new Map(refused.filter((_, index) => !known[index]?.values.some(({ state }) => state)))
}

async function overflowIn(view: View, pushes: Checked[]): Promise<[Checked, Refusal][]> {
  const { lane, maxDepth, maxBytes = Infinity, apart, payer } = pushes[0] as Checked
  const quota = payer?.quota.bytes ?? Infinity
  const upTo = quota === Infinity ? (maxDepth ?? 0) : Number.MAX_SAFE_INTEGER
  const held = await queueDepth(view, { ...lane, upTo, pooled: !apart })
  let { entries, bytes } = held
  return pushes.flatMap((it): [Checked, Refusal][] => {
    entries += it.batch.count
    bytes += it.batch.signed.length
    if (payer && bytes > quota) return [[it, asRefusal(overQuota(payer, held.bytes))]]
    if (bytes > maxBytes) return [[it, full(`${maxBytes} bytes`)]]
    return entries > (maxDepth ?? Infinity) ? [[it, full(`${maxDepth} entries`)]] : []
  })
}

function full(limit: string): Refusal {
  return { code: 'queue_full', message: `The queue is at its limit of ${limit}` }
}

import * as v from 'valibot'
import { BatchId, Entries, Tag } from '../batch.ts'
import { Locator } from '../head.ts'
import { NodeName } from '../ring-map.ts'
import { Bytes, Count, Id, limited, Time, upTo } from '../schema.ts'
import { Empty, Refusal, Resume, route } from './route.ts'

/** A queue is named like a head. Every account has one labelled `inbox`. */
export const INBOX_LABEL = 'inbox'

/** The tag of a queue's dead letters. Those who may pop put them there. */
export const DEAD_TAG = 'dead'
/** Tags that start so carry replies, which go the other way: poppers push them, and pushers pop. */
export const REPLY_TAG_PREFIX = 'reply-'

/** The inbox's tag for mail. Every kind of notice has a tag of its own. */
export const MAIL_TAG = 'mail'
/** The inbox's tag under which a new device leaves its public keys. */
export const LINK_TAG = 'link'

const Line = { queue: Locator, tag: Tag }

/** Some entries of one batch, and which delivery of them this is. */
export const Pick = v.object({
  batchId: BatchId,
  entries: Entries,
  attempt: v.pipe(Count, v.minValue(1), v.maxValue(2 ** 32)),
})
export type Pick = v.InferOutput<typeof Pick>

const Deliveries = v.object({
  picks: v.array(Pick),
  /** The signed batches that the picks are in. */
  batches: v.array(Bytes),
  /** When a delayed or leased entry next falls due, since no write will announce that. */
  nextDue: v.nullable(Time),
})
export type Deliveries = v.InferOutput<typeof Deliveries>

const Replicas = v.array(v.object({ node: NodeName, alive: v.boolean() }))

/** A queue's rough depth, and the nodes that hold its entries and its name. */
export const QueueReport = v.object({ depth: Count, replicas: Replicas, nameReplicas: Replicas })
export type QueueReport = v.InferOutput<typeof QueueReport>

export const queueRoutes = {
  'queues/push': route({
    summary: 'Stores signed batches. Returns, for each, null or why it was refused.',
    caller: 'visitor',
    request: v.object({
      pushes: limited(
        v.array(v.object({ queue: Locator, batch: limited(Bytes, 'batchBytes') })),
        'batchesPerRequest',
      ),
    }),
    response: v.object({ refusals: v.array(v.nullable(Refusal)) }),
  }),
  'queues/peek': route({
    summary: 'The next entries that are not leased, optionally past a batch. Changes nothing.',
    caller: 'guest',
    request: v.object({ ...Line, count: upTo('entriesPerPop', 1), after: v.optional(BatchId) }),
    response: Deliveries,
  }),
  'queues/pop': route({
    summary: 'Leases the next entries to a consumer, which lists the leases it still holds.',
    caller: 'guest',
    request: v.object({
      ...Line,
      consumer: Id,
      holding: limited(v.array(Id), 'entriesPerPop'),
      count: upTo('entriesPerPop', 1),
      leaseMs: upTo('leaseMs', 1),
      have: limited(v.array(BatchId), 'batchesPerRequest'),
    }),
    response: v.object({
      ...Deliveries.entries,
      lease: v.nullable(v.object({ id: Id, until: Time })),
    }),
  }),
  'queues/revise': route({
    summary: 'Ends a lease `ms` from now, or at once for 0. Returns the entries still covered.',
    caller: 'guest',
    request: v.object({
      ...Line,
      consumer: Id,
      lease: Id,
      revision: v.pipe(Count, v.minValue(1), v.maxValue(2 ** 32)),
      ms: upTo('leaseMs'),
      /** The entries never reached the application, so this delivery does not count. */
      unseen: v.boolean(),
      picks: limited(v.array(Pick), 'entriesPerPop'),
    }),
    response: v.object({ covered: v.array(Entries), until: Time }),
  }),
  'queues/acknowledge': route({
    summary: 'Removes entries for good.',
    caller: 'guest',
    request: v.object({
      ...Line,
      receipts: limited(v.array(v.object({ batchId: BatchId, entries: Entries })), 'entriesPerPop'),
    }),
    response: Empty,
  }),
  'queues/inspect': route({
    summary: 'Roughly how many entries wait, and which nodes hold the queue and its name.',
    caller: 'guest',
    request: v.object(Line),
    response: QueueReport,
  }),
  'queues/fix': route({
    summary: "Repairs a slice of the queue's replicas now. Repeat from `next` until that is null.",
    caller: 'member',
    request: v.object({ queue: Locator, after: Resume }),
    response: v.object({ copied: Count, next: v.nullable(Resume) }),
  }),
  'queues/remains': route({
    summary: 'A page of the batches that are left in a deleted queue.',
    caller: 'member',
    request: v.object({ queue: Locator, after: Resume }),
    response: v.object({ batches: v.array(Bytes), next: v.nullable(Resume) }),
  }),
  'queues/purge': route({
    summary:
      'Drops a page of the entries of a deleted queue. Repeat from `next` until that is null.',
    caller: 'member',
    request: v.object({ queue: Locator, after: Resume }),
    response: v.object({ next: v.nullable(Resume) }),
  }),
}

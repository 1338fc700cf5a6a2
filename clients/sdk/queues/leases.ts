import type { Pick } from '#shared/api/queues'
import { maskOf, toEntries, toMask } from '#shared/batch'
import { groupBy, inGroups } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import type { Session } from '../session.ts'
import { Coalescer, fulfilled, rejected } from './coalescer.ts'
import type { Line } from './entries.ts'

export interface Lease {
  id: string
  line: Line
  revision: number
  /** The entries that have been neither acknowledged nor given back. */
  open: Set<Ticket>
}

/** One leased entry. */
export interface Ticket {
  lease: Lease
  batchId: string
  index: number
  attempt: number
  /** By this device's clock, counted from before the request, so it errs on the early side. */
  expires: number
}

/** `ms` from now. `unseen` gives an entry back without counting the delivery. */
interface Revision {
  ticket: Ticket
  ms: number
  unseen: boolean
  /** In whose name the entry is then held. */
  consumer: string
}

/** Holds what was released with a delay, which is thereby hidden from its last consumer too. */
const NOBODY = '0'.repeat(32)

const atMost = (items: unknown[]): number => Math.min(items.length, limits.entriesPerPop)

/** What one consumer holds, and the acknowledgements, extensions and releases that it sends. */
export class Leases {
  readonly #session: Session
  readonly #consumer: string
  readonly #held = new Set<Lease>()
  readonly #acks = new Coalescer<Ticket, void>((tickets) => this.#acknowledge(tickets), atMost)
  readonly #revisions = new Coalescer<Revision, void>(
    (revisions) => this.#revise(revisions),
    atMost,
  )

  constructor(session: Session, consumer: string) {
    this.#session = session
    this.#consumer = consumer
  }

  /** Any claim in this consumer's name that is not listed is one whose answer never came. */
  holding(): string[] {
    const now = Date.now()
    for (const lease of this.#held) {
      if (![...lease.open].some(({ expires }) => expires > now)) this.#held.delete(lease)
    }
    if (this.#held.size <= limits.entriesPerPop) return [...this.#held].map(({ id }) => id)
    throw new RingpostError(
      'limit_exceeded',
      `A consumer can hold entriesPerPop (${limits.entriesPerPop}) leases at once. Acknowledge some`,
    )
  }

  open(id: string, line: Line): Lease {
    const lease: Lease = { id, line, revision: 0, open: new Set() }
    this.#held.add(lease)
    return lease
  }

  async acknowledge(ticket: Ticket): Promise<void> {
    await this.#acks.add(ticket)
    ticket.lease.open.delete(ticket)
  }

  async extend(ticket: Ticket, ms: number): Promise<void> {
    const expires = Date.now() + ms
    await this.#revisions.add({ ticket, ms, unseen: false, consumer: this.#consumer })
    ticket.expires = expires
    this.#held.add(ticket.lease)
  }

  async release(ticket: Ticket, delay: number, unseen = false): Promise<void> {
    const consumer = delay > 0 ? NOBODY : this.#consumer
    try {
      await this.#revisions.add({ ticket, ms: delay, unseen, consumer })
    } finally {
      ticket.lease.open.delete(ticket)
    }
  }

  async idle(): Promise<void> {
    await Promise.all([this.#acks.idle(), this.#revisions.idle()])
  }

  async #acknowledge(tickets: Ticket[]): Promise<PromiseSettledResult<void>[]> {
    for (const own of groupBy(tickets, ({ lease }) => lease.line.queue.label).values()) {
      const { queue, tag } = (own[0] as Ticket).lease.line
      const receipts = picksOf(own).map(({ batchId, entries }) => ({ batchId, entries }))
      await this.#session.connection.call('queues/acknowledge', { queue, tag, receipts })
    }
    return tickets.map(() => fulfilled(undefined))
  }

  async #revise(revisions: Revision[]): Promise<PromiseSettledResult<void>[]> {
    const results = new Map<Revision, PromiseSettledResult<void>>()
    const alike = groupBy(
      revisions,
      ({ ticket, ms, unseen, consumer }) => `${ticket.lease.id} ${ms} ${unseen} ${consumer}`,
    )
    // Numbered in the order of the calls, so that a later revision of an entry wins.
    for (const group of inGroups(alike.values(), { count: 8 })) {
      const calls = group.map(async (own) => {
        const covered = await this.#sendRevision(own).catch(rejected)
        for (const it of own)
          results.set(it, 'status' in covered ? covered : outcomeOf(it.ticket, covered))
      })
      await Promise.all(calls)
    }
    return revisions.map((revision) => results.get(revision) as PromiseSettledResult<void>)
  }

  async #sendRevision(revisions: Revision[]): Promise<Pick[]> {
    const { ticket, ms, unseen, consumer } = revisions[0] as Revision
    const { lease } = ticket
    const { queue, tag } = lease.line
    const picks = picksOf(revisions.map((it) => it.ticket))
    const terms = { consumer, lease: lease.id, revision: ++lease.revision, ms, unseen }
    const { covered } = await this.#session.connection.call('queues/revise', {
      queue,
      tag,
      ...terms,
      picks,
    })
    return picks.map((pick, index) => ({ ...pick, entries: covered[index] ?? '0' }))
  }
}

function picksOf(tickets: Ticket[]): Pick[] {
  return [...groupBy(tickets, ({ batchId }) => batchId)].flatMap(([batchId, inBatch]) =>
    [...groupBy(inBatch, ({ attempt }) => attempt)].map(([attempt, own]) => ({
      batchId,
      attempt,
      entries: toEntries(maskOf(own.map(({ index }) => index))),
    })),
  )
}

function outcomeOf(
  { batchId, attempt, index }: Ticket,
  covered: Pick[],
): PromiseSettledResult<void> {
  const pick = covered.find((it) => it.batchId === batchId && it.attempt === attempt)
  if (pick && (toMask(pick.entries) & maskOf([index])) !== 0n) return fulfilled(undefined)
  return rejected(
    new RingpostError('lease_lost', 'The entry has been acknowledged or delivered again since'),
  )
}

import { DEAD_TAG, REPLY_TAG_PREFIX } from '#shared/api/queues'
import { randomId } from '#shared/bytes'
import { hasCode, RingpostError } from '#shared/errors'
import type { Locator } from '#shared/head'
import { Turns } from '#shared/turns'
import type { Session } from '../session.ts'
import type { ShareName } from '../shares/shares.ts'
import { bury } from './dead-letters.ts'
import { lineOf } from './drafts.ts'
import type { Entry, Line } from './entries.ts'
import { Leases, type Ticket } from './leases.ts'
import { type QueueEntry, QueueMessage } from './message.ts'
import type { Producer } from './producer.ts'
import { type Delivered, Reader, type Slot } from './reader.ts'

/** A reply that nobody collects is dropped after this long. */
const REPLY_LIFE_MS = 60 * 60 * 1000

export interface Taken {
  message: QueueMessage
  ticket: Ticket
  entry: Entry
}

export interface Popped {
  taken: Taken[]
  /** What to subscribe to while waiting. */
  queue: Locator
  /** How long until something falls due that no write will announce. */
  dueIn: number
}

export interface ConsumerParts {
  session: Session
  name: ShareName
  producer: Producer
}

/** Pops from one line of a queue, one request at a time. */
export class Consumer {
  readonly leases: Leases
  readonly #parts: ConsumerParts
  readonly #tag: string
  readonly #id = randomId()
  readonly #reader: Reader
  readonly #turns = new Turns()

  constructor(parts: ConsumerParts, tag: string) {
    this.#parts = parts
    this.#tag = tag
    this.leases = new Leases(parts.session, this.#id)
    this.#reader = new Reader(parts.session)
  }

  /** Never waits for a push. Entries that can't be delivered go to the dead letters on the way. */
  pop(count: number, leaseMs: number): Promise<Popped> {
    return this.#turns.take(async () => {
      for (;;) {
        const popped = await this.onLine((line) => this.#popOnce(line, count, leaseMs))
        if (popped) return popped
      }
    })
  }

  /** Looks past the batches that can't be read, as a pop would. */
  peek(count: number): Promise<QueueEntry[]> {
    const { session } = this.#parts
    return this.onLine(async (line) => {
      const { queue, tag } = line
      for (let after: string | undefined; ; ) {
        const answer = await session.connection.call('queues/peek', { queue, tag, count, after })
        const { delivered } = await new Reader(session).read(line, answer)
        const shown = delivered.flatMap(({ read }) =>
          read instanceof RingpostError ? [] : read.shown,
        )
        const last = delivered.at(-1)?.batch.id ?? ''
        if (shown.length > 0 || last <= (after ?? '')) return shown
        after = last
      }
    })
  }

  /** Returns entries that the application never saw, so that they do not count as attempts. */
  async giveBack(tickets: Ticket[]): Promise<void> {
    // If this fails they come back anyway, when their lease ends.
    await Promise.allSettled(tickets.map((ticket) => this.leases.release(ticket, 0, true)))
  }

  /** The queue may have been deleted and made again since we last looked. */
  async onLine<T>(work: (line: Line) => Promise<T>): Promise<T> {
    const { session, name } = this.#parts
    const line = await lineOf(session, name, this.#tag)
    return work(line).catch(async (error: unknown) => {
      if (!hasCode(error, 'no_such_queue')) throw error
      line.share.doubt()
      return work(await lineOf(session, name, this.#tag))
    })
  }

  /** Null if all that came were dead letters, so that there may be more behind them. */
  async #popOnce(line: Line, count: number, leaseMs: number): Promise<Popped | null> {
    const { connection } = this.#parts.session
    const { queue, tag } = line
    const expires = Date.now() + leaseMs
    const request = {
      queue,
      tag,
      consumer: this.#id,
      holding: this.leases.holding(),
      count,
      leaseMs,
    }
    const answer = await connection.call('queues/pop', { ...request, have: this.#reader.have })
    const dueIn = answer.nextDue === null ? Infinity : answer.nextDue - connection.now()
    if (!answer.lease) return { taken: [], queue, dueIn }

    const lease = this.leases.open(answer.lease.id, line)
    const { delivered, unread } = await this.#reader
      .read(line, answer)
      .catch(async (error: unknown) => {
        const terms = { consumer: this.#id, lease: lease.id, revision: 1, ms: 0, unseen: true }
        await connection
          .call('queues/revise', { queue, tag, ...terms, picks: answer.picks })
          .catch(() => undefined)
        throw error
      })
    const ticketFor = ({ batch, index, attempt }: Slot): Ticket => {
      const ticket = { lease, batchId: batch.id, index, attempt, expires }
      lease.open.add(ticket)
      return ticket
    }
    const items = delivered.map((it) => ({ ...it, ticket: ticketFor(it) }))
    try {
      await this.giveBack(unread.map(ticketFor))
      const taken = await this.#sort(line, items)
      return taken.length === 0 && items.length > 0 ? null : { taken, queue, dueIn }
    } catch (error) {
      await this.giveBack([...lease.open])
      throw error
    }
  }

  async #sort(line: Line, items: (Delivered & { ticket: Ticket })[]): Promise<Taken[]> {
    const isReply = line.tag.startsWith(REPLY_TAG_PREFIX)
    const counted = !isReply && line.tag !== DEAD_TAG
    const most = (counted && (await line.share.policy()).queue?.maxAttempts) || Infinity
    const dead = items.filter(
      ({ read, attempt }) => read instanceof RingpostError || attempt > most,
    )
    await Promise.all(
      dead.map((item, at) => {
        const before = dead[at - 1]
        const repeat = before?.batch === item.batch && before.read instanceof RingpostError
        const acknowledge = (): Promise<void> => this.leases.acknowledge(item.ticket)
        // Whoever reads replies may have no right to the dead letters.
        if (isReply) return acknowledge()
        return bury(item, { ...this.#parts, maxAttempts: most, withBatch: !repeat, acknowledge })
      }),
    )

    // An entry takes its last chance alone, so one that crashes its consumer takes no others with it.
    const live = dead.length === 0 ? items : items.filter((item) => !dead.includes(item))
    const lastChance = live.findIndex(({ attempt }) => attempt === most)
    const kept = lastChance < 0 ? live.length : Math.max(1, lastChance)
    await this.giveBack(live.slice(kept).map(({ ticket }) => ticket))
    // Nor those that were dealt with just before it, whose acknowledgements are on their way.
    if (lastChance === 0) await this.leases.idle()
    return live
      .slice(0, kept)
      .flatMap(({ read, ticket }) =>
        read instanceof RingpostError ? [] : this.#taken(read, ticket),
      )
  }

  #taken({ entry, shown }: Exclude<Delivered['read'], RingpostError>, ticket: Ticket): Taken {
    const { session, producer } = this.#parts
    const message = new QueueMessage(shown, {
      ticket,
      entry,
      leases: this.leases,
      session,
      reply: (replyTo, value) =>
        producer.push({
          entry: { value, replyTo },
          tag: replyTo.tag,
          delay: 0,
          expiresIn: REPLY_LIFE_MS,
        }),
    })
    return { message, ticket, entry }
  }
}

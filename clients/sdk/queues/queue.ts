import * as v from 'valibot'
import { DEAD_TAG, type QueueReport, REPLY_TAG_PREFIX } from '#shared/api/queues'
import { Tag } from '#shared/batch'
import { decode, encode } from '#shared/cbor'
import { messageOf, RingpostError } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { Count, parse, upTo } from '#shared/schema'
import { eachPage } from '../paging.ts'
import { abortable } from '../waiting.ts'
import { Consumer, type ConsumerParts } from './consumer.ts'
import { lineOf, type Pushed } from './drafts.ts'
import { leaseLength, type QueueEntry, type QueueMessage } from './message.ts'
import type { PushResult } from './producer.ts'
import { Requests } from './requests.ts'
import { streamOf } from './stream.ts'
import { WaitingPop } from './waiting-pop.ts'

const DEFAULT_LEASE_MS = 30 * SECOND
const DEFAULT_PREFETCH = 256

const PopCount = upTo('entriesPerPop', 1)
const Delay = upTo('delayMs')

export interface PushOptions {
  /** Milliseconds before it can be popped. */
  delay?: number
  /** Milliseconds after which it is dropped, if it is still there. */
  expiresIn?: number
  /** Ends the wait. The entry may still be pushed. */
  signal?: AbortSignal
}

export interface PopOptions {
  /** Milliseconds for which nobody else gets the entries. Default 30 s. */
  lease?: number
  /** How long to wait for an entry, in milliseconds. */
  wait?: number
  signal?: AbortSignal
}

/**
 * A replicated, end-to-end encrypted queue. Delivery is at least once, and a single consumer gets
 * each producer's entries in order. Values are whatever CBOR holds: JSON's types, and bytes.
 */
export class Queue<T = unknown> {
  readonly name: string
  readonly #parts: ConsumerParts
  readonly #tag: string
  readonly #consumer: Consumer
  readonly #lines: Map<string, Queue>
  #requests: Requests | undefined

  constructor(parts: ConsumerParts, tag = '', lines = new Map<string, Queue>()) {
    this.name = parts.name.text
    this.#parts = parts
    this.#tag = tag
    this.#consumer = new Consumer(parts, tag)
    this.#lines = lines.set(tag, this as Queue)
  }

  /** The entries that were given up on, as a queue of their own. */
  get deadLetters(): Queue {
    return this.#line(DEAD_TAG)
  }

  /** A separate line within this queue: its entries are seen only through the same tag. */
  tagged<U = T>(tag: string): Queue<U> {
    if (parse(Tag, tag, 'the tag') === DEAD_TAG || tag.startsWith(REPLY_TAG_PREFIX)) {
      throw new RingpostError('malformed', `The tag ${tag} is reserved`)
    }
    return this.#line(tag) as Queue<U>
  }

  /** Concurrent pushes share batches and requests by themselves, and keep the order of the calls. */
  async push(value: T, options: PushOptions = {}): Promise<PushResult> {
    return abortable(this.#parts.producer.push(this.#pushed(value, options)), options.signal)
  }

  /** Pushes a request, and resolves with what a consumer passes to its `reply`. */
  async request<Reply = unknown>(value: T, options: PushOptions = {}): Promise<Reply> {
    this.#requests ??= new Requests(this.#parts)
    return (await this.#requests.ask(this.#pushed(value, options), options.signal)) as Reply
  }

  /** The entries that a pop would get now. It leases nothing, and leaves out what can't be read. */
  async peek({
    count = 1,
    signal,
  }: {
    count?: number
    signal?: AbortSignal
  } = {}): Promise<QueueEntry<T>[]> {
    const delivered = await abortable(
      this.#consumer.peek(parse(PopCount, count, 'the count')),
      signal,
    )
    return delivered.flatMap(({ read }) =>
      read instanceof RingpostError ? [] : (read.shown as QueueEntry<T>),
    )
  }

  /** Leases up to `count` entries. With `wait`, it waits that long for the first. */
  async pop(options: PopOptions & { count?: number } = {}): Promise<QueueMessage<T>[]> {
    const { count = 1, lease = DEFAULT_LEASE_MS, wait = 0, signal } = options
    const popper = new WaitingPop(this.#parts.session, this.#consumer)
    try {
      const taken = await popper.pop(
        parse(PopCount, count, 'the count'),
        leaseOf(lease),
        waitOf(wait),
        signal,
      )
      return taken.map(({ message }) => message as QueueMessage<T>)
    } finally {
      popper.close()
    }
  }

  /**
   * For `for await`. A message is acknowledged when the loop's body ends without having settled it,
   * and released if the body throws or breaks. The loop ends once nothing has come for `wait`.
   */
  consume(options: PopOptions & { prefetch?: number } = {}): AsyncGenerator<QueueMessage<T>> {
    const {
      prefetch = DEFAULT_PREFETCH,
      lease = DEFAULT_LEASE_MS,
      wait = Infinity,
      signal,
    } = options
    const terms = {
      prefetch: parse(PopCount, prefetch, 'the prefetch'),
      leaseMs: leaseOf(lease),
      waitMs: waitOf(wait),
      signal,
    }
    return streamOf(this.#parts.session, this.#consumer, terms) as AsyncGenerator<QueueMessage<T>>
  }

  [Symbol.asyncIterator](): AsyncGenerator<QueueMessage<T>> {
    return this.consume()
  }

  /** Roughly how many entries are unacknowledged, and which nodes hold them. */
  async inspect(): Promise<QueueReport> {
    const { session, name } = this.#parts
    const { queue, tag } = await lineOf(session, name, this.#tag)
    return session.connection.call('queues/inspect', { queue, tag })
  }

  /** Repairs its replicas now, rather than leave that to the Menders. Returns the copies made. */
  async fix(): Promise<number> {
    const { session, name } = this.#parts
    const { queue } = await lineOf(session, name, this.#tag)
    let total = 0
    await eachPage(async (after) => {
      const { copied, next } = await session.connection.call('queues/fix', { queue, after })
      total += copied
      return next
    })
    return total
  }

  #line(tag: string): Queue {
    return this.#lines.get(tag) ?? new Queue(this.#parts, tag, this.#lines)
  }

  #pushed(value: T, { delay = 0, expiresIn, signal }: PushOptions): Pushed {
    signal?.throwIfAborted()
    return {
      entry: { value: encodeValue(value) },
      tag: this.#tag,
      delay: delay === 0 ? 0 : parse(Delay, Math.ceil(delay), 'the delay'),
      expiresIn: expiresIn === undefined ? null : parse(Delay, Math.ceil(expiresIn), 'the expiry'),
    }
  }
}

/** A value that no consumer could decode is refused here. */
function encodeValue(value: unknown): Uint8Array {
  try {
    const encoded = encode(value)
    if (typeof value !== 'string' && !(value instanceof Uint8Array))
      decode(v.unknown(), encoded, 'the value')
    return encoded
  } catch (cause) {
    if (cause instanceof RingpostError) throw cause
    throw new RingpostError('malformed', `The value can't be put in a queue: ${messageOf(cause)}`, {
      cause,
    })
  }
}

function leaseOf(ms: number): number {
  return Math.max(1, leaseLength(ms))
}

function waitOf(ms: number): number {
  return ms === Infinity ? ms : parse(Count, Math.ceil(ms), 'the wait')
}

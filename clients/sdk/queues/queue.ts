import { DEAD_TAG, type QueueReport, REPLY_TAG_PREFIX } from '#shared/api/queues'
import { Tag } from '#shared/batch'
import { RingpostError } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { Count, parse, upTo } from '#shared/schema'
import { eachPage } from '../paging.ts'
import { abortable } from '../waiting.ts'
import type { WriteResult } from '../write-result.ts'
import { Consumer, type ConsumerParts } from './consumer.ts'
import type { Pushed } from './drafts.ts'
import { encodeValue, leaseLength, type QueueEntry, type QueueMessage } from './message.ts'
import { Requests } from './requests.ts'
import { streamOf } from './stream.ts'
import { WaitingPop } from './waiting-pop.ts'

const DEFAULT_LEASE_MS = 30 * SECOND
const DEFAULT_PREFETCH = 256

const PopCount = upTo('entriesPerPop', 1)
const Delay = upTo('delayMs')

/** For `queue.push` and `queue.request`. */
export interface PushOptions {
  /** Milliseconds before it can be popped. */
  delay?: number
  /** Milliseconds from now after which it is dropped, if it is still there. */
  expiresIn?: number
  /** Ends the wait. The entry may still be pushed. */
  signal?: AbortSignal
}

/** For `queue.pop` and `queue.consume`. */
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

  /** @internal */
  constructor(parts: ConsumerParts, tag = '', lines = new Map<string, Queue>()) {
    this.name = parts.name.text
    this.#parts = parts
    this.#tag = tag
    this.#consumer = new Consumer(parts, tag)
    this.#lines = lines.set(tag, this as Queue)
  }

  /**
   * The entries that were given up on, as a queue of their own. Of the unreadable ones that a pop
   * finds in one batch, the first has that batch's raw bytes for its value, and the others null.
   */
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
  async push(value: T, options: PushOptions = {}): Promise<WriteResult> {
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
    signal?.throwIfAborted()
    const peeking = this.#consumer.peek(parse(PopCount, count, 'the count'))
    return (await abortable(peeking, signal)) as QueueEntry<T>[]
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
   * and released if the body throws or breaks. The loop ends once nothing has come for `wait`,
   * or after `count` messages.
   */
  consume(
    options: PopOptions & { prefetch?: number; count?: number } = {},
  ): AsyncGenerator<QueueMessage<T>> {
    const {
      count = Infinity,
      prefetch = DEFAULT_PREFETCH,
      lease = DEFAULT_LEASE_MS,
      wait = Infinity,
      signal,
    } = options
    const terms = {
      prefetch: parse(PopCount, prefetch, 'the prefetch'),
      count: count === Infinity ? count : parse(Count, count, 'the count'),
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
  inspect({ signal }: { signal?: AbortSignal } = {}): Promise<QueueReport> {
    const { connection } = this.#parts.session
    const asking = this.#consumer.onLine(({ queue, tag }) =>
      connection.call('queues/inspect', { queue, tag }, signal),
    )
    return abortable(asking, signal)
  }

  /** Repairs its replicas now, rather than leave that to the Menders. Returns the copies made. */
  fix({ signal }: { signal?: AbortSignal } = {}): Promise<number> {
    const { connection } = this.#parts.session
    const fixing = this.#consumer.onLine(async ({ queue }) => {
      let total = 0
      await eachPage(async (after) => {
        const { copied, next } = await connection.call('queues/fix', { queue, after }, signal)
        total += copied
        return next
      })
      return total
    })
    return abortable(fixing, signal)
  }

  #line(tag: string): Queue {
    return this.#lines.get(tag) ?? new Queue(this.#parts, tag, this.#lines)
  }

  #pushed(value: T, { delay = 0, expiresIn, signal }: PushOptions): Pushed {
    signal?.throwIfAborted()
    if (expiresIn !== undefined && expiresIn <= delay) {
      throw new RingpostError(
        'malformed',
        'The entry would expire before it could be popped. Its expiry counts from the push, not from the end of its delay',
      )
    }
    return {
      entry: { value: encodeValue(value) },
      tag: this.#tag,
      delay: delay === 0 ? 0 : parse(Delay, Math.ceil(delay), 'the delay'),
      expiresIn: expiresIn === undefined ? null : parse(Delay, Math.ceil(expiresIn), 'the expiry'),
    }
  }
}

function leaseOf(ms: number): number {
  return Math.max(1, leaseLength(ms))
}

function waitOf(ms: number): number {
  return ms === Infinity ? ms : parse(Count, Math.ceil(ms), 'the wait')
}

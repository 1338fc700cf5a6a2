import * as v from 'valibot'
import { decode, encode } from '#shared/cbor'
import { messageOf, RingpostError } from '#shared/errors'
import { checkLimit } from '#shared/limits'
import { Count, parse } from '#shared/schema'
import type { Sender } from '../sender.ts'
import type { Session } from '../session.ts'
import type { DeadLetter, Entry } from './entries.ts'
import { isLarge, releaseValues } from './large-values.ts'
import type { Leases, Ticket } from './leases.ts'

/** An entry of a queue, decrypted and verified. */
export interface QueueEntry<T = unknown> extends Sender {
  /** The same on every delivery, for telling a repeat. */
  id: string
  value: T
  time: number
  /** On a dead letter: why it is one. If it could not be read, see `deadLetters`. */
  deadLetter?: DeadLetter
}

export interface MessageParts {
  ticket: Ticket
  entry: Entry
  leases: Leases
  session: Session
  reply(to: NonNullable<Entry['replyTo']>, value: Uint8Array): Promise<unknown>
}

/** An entry that is leased to this consumer. Unless it is acknowledged, it will be delivered again. */
export class QueueMessage<T = unknown> implements QueueEntry<T> {
  readonly id: string
  readonly value: T
  readonly sender: string
  readonly guest?: string
  readonly time: number
  readonly deadLetter?: DeadLetter
  /** 1 on the first delivery, and higher on each later one: a fencing token. */
  readonly attempt: number
  readonly #parts: MessageParts
  #settling: Promise<void> | undefined

  /** @internal */
  constructor({ id, value, sender, guest, time, deadLetter }: QueueEntry<T>, parts: MessageParts) {
    this.id = id
    this.value = value
    this.sender = sender
    if (guest) this.guest = guest
    this.time = time
    if (deadLetter) this.deadLetter = deadLetter
    this.attempt = parts.ticket.attempt
    this.#parts = parts
  }

  /** When the lease ends, by this device's clock. */
  get expires(): number {
    return this.#parts.ticket.expires
  }

  /** Whether it has been acknowledged or released, or is being. */
  get settled(): boolean {
    return this.#settling !== undefined
  }

  /** Removes it for good. Concurrent acknowledgements share a request. */
  ack(): Promise<void> {
    const { leases, ticket, entry, session } = this.#parts
    return this.#settle(async () => {
      await leases.acknowledge(ticket)
      if (isLarge(entry.value)) await releaseValues(session, [entry.value])
    })
  }

  /** Gives it back, to be delivered again after `delay` milliseconds. */
  release({ delay = 0 } = {}): Promise<void> {
    return this.#settle(() => this.#parts.leases.release(this.#parts.ticket, leaseLength(delay)))
  }

  /** Keeps it for `ms` from now. Throws `lease_lost` if it has gone to someone else. */
  async extend(ms: number): Promise<void> {
    if (this.settled) throw new RingpostError('lease_lost', 'The entry has been settled already')
    await this.#parts.leases.extend(this.#parts.ticket, Math.max(1, leaseLength(ms)))
  }

  /** Answers a `request`, and acknowledges it. */
  async reply(value: unknown): Promise<void> {
    const { entry, reply } = this.#parts
    if (!entry.replyTo) throw new RingpostError('malformed', 'The entry is not a request')
    await reply(entry.replyTo, encodeValue(value))
    await this.ack()
  }

  /** The first word counts, unless it fails. */
  #settle(work: () => Promise<void>): Promise<void> {
    this.#settling ??= (async () => work())().catch((error: unknown) => {
      this.#settling = undefined
      throw error
    })
    return this.#settling
  }
}

export function leaseLength(ms: number): number {
  checkLimit('leaseMs', ms, 'The lease')
  return parse(Count, Math.ceil(ms), 'the length of the lease')
}

/** A value that no consumer could decode is refused here. */
export function encodeValue(value: unknown): Uint8Array {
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

import { type Ringpost, RingpostError } from '#sdk'
import { nameOf } from '#shared/names'
import type { Carrier } from './carrier.ts'
import { type InternetMail, receive } from './inbound.ts'
import { Outbound, takeParcels } from './outbound.ts'
import { queueOf } from './queue.ts'

/** A message that the gateway has yet to send or return. */
export interface QueuedMail {
  id: string
  /** The account that sent it. Null for outside mail that a list passes on. */
  signer: string | null
  /** Those who have yet to get it. */
  to: string[]
  accepted: number
  attempts: number
  /** When it is next tried. 0 until the first try. */
  due: number
  /** Why the last try failed. */
  problem: string | null
}

/** For `Gateway.open`. */
export interface GatewayOptions {
  /** The clock that retries go by. */
  now?: () => number
}

/** Carries mail between a ring and the Internet. All its state is in the ring, so hosts keep none. */
export class Gateway {
  readonly #ringpost: Ringpost
  readonly #now: () => number

  private constructor(ringpost: Ringpost, { now = Date.now }: GatewayOptions) {
    this.#ringpost = ringpost
    this.#now = now
  }

  /** Refuses a member's account, whose signature would make the Internet's mail look like theirs. */
  static async open(ringpost: Ringpost, options: GatewayOptions = {}): Promise<Gateway> {
    const entry = await ringpost.names.lookup(ringpost.name)
    if (entry?.type === 'person' && entry.account === ringpost.account && entry.role === 'gateway')
      return new Gateway(ringpost, options)
    throw new RingpostError(
      'forbidden',
      `${nameOf(ringpost.account)} is not a gateway. Join in another home with a code from ` +
        '`ringpost invite NAME --gateway`',
    )
  }

  /** Throws `unknown_name` unless mail from the Internet may go to `address`. */
  async checkRecipient(address: string): Promise<void> {
    await this.#ringpost.notices.openTo(address)
  }

  /** Resolves once the ring holds it for everyone. Repeating it gives nobody a second copy. */
  receive(mail: InternetMail): Promise<void> {
    return receive(this.#ringpost, mail)
  }

  /** Queues what members have handed over, and tries up to `most` of the messages that are due. */
  sendDue(carrier: Carrier, { most = Number.POSITIVE_INFINITY } = {}): Promise<void> {
    return new Outbound(this.#ringpost, carrier, this.#now).sendDue(most)
  }

  /** Sends mail as it comes and as it falls due. It outlasts outages, and resolves on `signal`. */
  keepSending(carrier: Carrier, { signal }: { signal: AbortSignal }): Promise<void> {
    return new Outbound(this.#ringpost, carrier, this.#now).keepSending(signal)
  }

  /** The mail that has yet to be sent or returned, oldest first. */
  async queue(): Promise<QueuedMail[]> {
    await takeParcels(this.#ringpost)
    return [...(await queueOf(this.#ringpost).read()).values()]
  }
}

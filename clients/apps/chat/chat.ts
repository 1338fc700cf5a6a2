import { type Ringpost, RingpostError } from '#sdk'
import { hasCode } from '#shared/errors'
import { domainOf } from '#shared/names'
import { addressFrom, PREFIX, roomName } from './addresses.ts'
import { Conversation } from './conversation.ts'
import { Listing } from './listing.ts'
import { Outgoing } from './outgoing.ts'
import { Places } from './places.ts'
import type { Summary } from './summary.ts'

/** Rooms and direct messages. Once it exists, `ringpost.outbox.flush()` sends those that wait. */
export class Chat {
  readonly #ringpost: Ringpost
  readonly #places: Places
  readonly #outgoing: Outgoing
  readonly #listing: Listing
  readonly #open = new Map<string, Conversation>()

  constructor(ringpost: Ringpost) {
    this.#ringpost = ringpost
    this.#places = new Places(ringpost)
    this.#outgoing = new Outgoing(ringpost, this.#places)
    this.#listing = new Listing(ringpost, this.#places)
  }

  /** Makes a room that this account owns. `members` are people and groups. */
  async create(
    name: string,
    { members = [] }: { members?: readonly string[] } = {},
  ): Promise<Conversation> {
    const room = roomName(name)
    await this.#ringpost.spaces
      .create(PREFIX + room, { writers: [...members] })
      .catch((cause: unknown) => {
        if (!hasCode(cause, 'already_exists')) throw cause
        throw new RingpostError(cause.code, `You have a room called ${room} already`, { cause })
      })
    return this.open(`${this.#ringpost.name}/${room}`)
  }

  /**
   * `@bob` is the direct messages with Bob, and `alice/general` a room of Alice's. `general` is one's
   * own room of that name, or else the only one that there is. It needs no network.
   */
  open(typed: string): Conversation {
    const ringpost = this.#ringpost
    const address = addressFrom(typed, domainOf(ringpost.name))
    const conversation =
      this.#open.get(address) ?? new Conversation(ringpost, this.#places, this.#outgoing, address)
    this.#open.set(address, conversation)
    return conversation
  }

  /** Every conversation that the account is in, the one with the newest message first. */
  async list({ hidden = false } = {}): Promise<Summary[]> {
    return (await this.#listing.read()).filter((it) => hidden || !it.hidden)
  }

  /** Yields the list now, and again whenever it changes. It outlasts outages. */
  async *watch({ signal }: { signal?: AbortSignal } = {}): AsyncGenerator<Summary[]> {
    for await (const all of this.#listing.watch(signal)) yield all.filter((it) => !it.hidden)
  }
}

import { type PresenceChange, type Ringpost, RingpostError } from '#sdk'
import { isTransient } from '#shared/errors'
import { changeMark, markAt, marksOf } from './marks.ts'
import type { Draft, Outgoing, Sent } from './outgoing.ts'
import type { Place, Places } from './places.ts'
import type { Message } from './records.ts'
import { unreadAfter } from './summary.ts'
import type { ChatEvent } from './timeline.ts'
import { REPEAT_EVERY_MS, sayTyping, TYPING_FOR_MS, watchTyping } from './typing.ts'

/** Each takes one of the client's subscriptions. */
const MOST_PRESENCES = 48

/** Which page of a conversation to read. */
export interface HistoryOptions {
  /** Default 50. */
  limit?: number
  /** Only messages with a lower number. Give the first of one page to get the page before it. */
  before?: number
  /** Only messages with a higher number. */
  after?: number
}

/** A room, or the direct messages between this account and one other. */
export class Conversation {
  /** As it was opened, with names in full. */
  readonly address: string
  readonly #ringpost: Ringpost
  readonly #places: Places
  readonly #outgoing: Outgoing
  #typedAt = -Infinity

  /** @internal */
  constructor(ringpost: Ringpost, places: Places, outgoing: Outgoing, address: string) {
    this.address = address
    this.#ringpost = ringpost
    this.#places = places
    this.#outgoing = outgoing
  }

  /** If the ring can't be reached it waits in the outbox, and must not be sent again. */
  send(draft: string | Draft): Promise<Sent> {
    void this.typing(false)
    return this.#outgoing.send(this.address, typeof draft === 'string' ? { text: draft } : draft)
  }

  /** Only its author can. Everyone is shown that it was edited. */
  edit(message: Message, text: string): Promise<Sent> {
    return this.#outgoing.edit(this.address, message, text)
  }

  /** Only its author can. Its attachments are released, and its text is no longer shown. */
  delete(message: Message): Promise<Sent> {
    return this.#outgoing.delete(this.address, message)
  }

  /** The newest messages, oldest first. Nothing before them is fetched. */
  async history({
    limit = 50,
    before = Infinity,
    after = 0,
  }: HistoryOptions = {}): Promise<Message[]> {
    return (await this.#place()).timeline.read({
      limit,
      before,
      after: Math.max(0, after),
      maxAge: 0,
    })
  }

  /** With a room's owner, as `chat.list()` gives it. */
  async fullAddress(): Promise<string> {
    return (await this.#place()).address
  }

  /** The highest number that has been used. Watching after it, and history before, miss nothing. */
  async lastNumber(): Promise<number> {
    return (await this.#place()).timeline.feed.length()
  }

  async get(number: number): Promise<Message> {
    const [message] = await this.history({ after: number - 1, before: number + 1 })
    if (message) return message
    throw new RingpostError('not_found', `There is no message ${number} in ${this.address}`)
  }

  /**
   * Yields each message, edit and deletion that comes after number `after`, or from now on. None is
   * missed or repeated, and it outlasts outages. It ends with `forbidden` if this account is removed.
   */
  async *watch({
    after,
    signal,
  }: {
    after?: number
    signal?: AbortSignal
  } = {}): AsyncGenerator<ChatEvent> {
    const { space, timeline } = await this.#place()
    const from = after ?? (await timeline.feed.length())
    // For a newcomer whom nobody could hand the key. Any write does this too, and reports its faults.
    this.#ringpost.spaces.reseal(space.name).catch(() => undefined)
    for await (const page of timeline.feed.watch({ after: from, signal }))
      yield* await timeline.follow(page)
  }

  /** The last number that has been read on any of the account's devices. */
  async lastRead(): Promise<number> {
    const [place, marks] = await Promise.all([this.#place(), marksOf(this.#ringpost).read()])
    return markAt(marks, place).read
  }

  /** How many messages from others come after `lastRead`. It stops counting at 100. */
  async unread(): Promise<number> {
    const read = await this.lastRead()
    return unreadAfter(read, (await this.#place()).timeline, this.#ringpost.account, 0)
  }

  /** For all the account's devices: up to and including number `through`, or everything so far. */
  async markRead(through = Infinity): Promise<void> {
    const place = await this.#place()
    const { feed } = place.timeline
    const known = await feed.length({ maxAge: through === Infinity ? 0 : Infinity })
    const length = through > known && through < Infinity ? await feed.length() : known
    await changeMark(marksOf(this.#ringpost), place, { read: Math.min(through, length) })
  }

  /** Keeps it out of `chat.list()` on all the account's devices, or with `false` brings it back. */
  async hide(hidden = true): Promise<void> {
    await changeMark(marksOf(this.#ringpost), await this.#place(), { hidden })
  }

  /** Call it at each keystroke: few calls make a request. It never fails, and wears off by itself. */
  async typing(typing = true): Promise<void> {
    const since = Date.now() - this.#typedAt
    if (typing ? since < REPEAT_EVERY_MS : since > TYPING_FOR_MS) return
    this.#typedAt = typing ? Date.now() : -Infinity
    try {
      await sayTyping((await this.#place()).space, typing)
    } catch (error) {
      if (error instanceof RingpostError && !isTransient(error)) this.#ringpost.warn(error)
    }
  }

  /** Yields the names of the others who are typing, whenever they change. */
  async *watchTyping({ signal }: { signal?: AbortSignal } = {}): AsyncGenerator<string[]> {
    yield* watchTyping((await this.#place()).space, this.#ringpost.name, signal)
  }

  /** Yields as the other members come and go. In a large room it follows the first 48 of them. */
  async *watchPresence({ signal }: { signal?: AbortSignal } = {}): AsyncGenerator<PresenceChange> {
    const others = (await this.members()).filter((it) => it !== this.#ringpost.name)
    yield* this.#ringpost.presence.watch(others.slice(0, MOST_PRESENCES), { signal })
  }

  /** The full names of the people in it, through all groups. */
  async members(): Promise<string[]> {
    return (await this.#place()).space.members()
  }

  /** For a room's owner: people and groups. They can read all its history at once. */
  async add(members: readonly string[]): Promise<void> {
    await this.#ringpost.spaces.add(await this.#roomSpace(), members)
  }

  /** For a room's owner. Returns those of the names that it did not list, though a group of its may. */
  async remove(members: readonly string[]): Promise<string[]> {
    return this.#ringpost.spaces.remove(await this.#roomSpace(), members)
  }

  /** For a room's owner: deletes it for everyone, for good. */
  async destroy(): Promise<void> {
    await this.#ringpost.spaces.delete(await this.#roomSpace())
  }

  async #roomSpace(): Promise<string> {
    if (this.address.startsWith('@'))
      throw new RingpostError('forbidden', `${this.address} is not a room`)
    const { address, space } = await this.#place()
    const [owner] = address.split('/')
    if (owner === this.#ringpost.name) return space.name
    throw new RingpostError('forbidden', `Only ${owner} can change the room ${address}`)
  }

  #place(): Promise<Place> {
    return this.#places.find(this.address)
  }
}

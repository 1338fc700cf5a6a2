import { nameOf } from '#shared/names'
import type { Spread } from '#shared/share'
import type { Session } from '../session.ts'
import type { ShareName } from '../shares/shares.ts'
import { abortable } from '../waiting.ts'
import { publishEvent, type Subscription, subscribeToEvents, type TopicPlace } from './events.ts'

export interface TopicOptions {
  /** People and groups, besides the owner. */
  publishers?: string[]
  subscribers?: string[]
  /**
   * Has one side use only `count` of the topic's k nodes. That is cheaper, and an event then arrives
   * with probability 1 - p^count, where p is the chance that a node is down.
   */
  spread?: Spread
}

/** Live events for whoever is listening at the time. */
export class Topic<T = unknown> {
  readonly name: string
  readonly #session: Session
  readonly #place: () => Promise<TopicPlace>

  constructor(session: Session, name: string, place: () => Promise<TopicPlace>) {
    this.name = name
    this.#session = session
    this.#place = place
  }

  async publish(value: T, { signal }: { signal?: AbortSignal } = {}): Promise<void> {
    await abortable(
      this.#place().then((place) => publishEvent(this.#session, place, value, signal)),
      signal,
    )
  }

  /** Resolves once the subscription stands. It then outlasts lost connections. */
  async subscribe({ signal }: { signal?: AbortSignal } = {}): Promise<Subscription<T>> {
    return subscribeToEvents(this.#session, await abortable(this.#place(), signal), signal)
  }
}

/** Named topics. `news` is this account's own, and `alice/news` is Alice's. */
export class Topics {
  readonly #session: Session

  constructor(session: Session) {
    this.#session = session
  }

  async create<T = unknown>(name: string, options: TopicOptions = {}): Promise<Topic<T>> {
    const { shares } = this.#session
    const [readers, writers] = await Promise.all([
      shares.accountsOf(options.subscribers ?? []),
      shares.accountsOf(options.publishers ?? []),
    ])
    await (await shares.find(this.#nameOf(name))).create({
      readers,
      writers,
      spread: options.spread,
    })
    return this.open(name)
  }

  /** Needs no network. A topic that does not exist fails when it is used. */
  open<T = unknown>(typed: string): Topic<T> {
    const name = this.#nameOf(typed)
    return new Topic(this.#session, name.text, async () => {
      const share = await this.#session.shares.find(name)
      return { locator: share.within(await share.policy()), access: share }
    })
  }

  /** Replaces the settings that are given. Whoever loses access can read nothing published later. */
  async configure(name: string, { publishers, subscribers, spread }: TopicOptions): Promise<void> {
    const { shares } = this.#session
    const readers = subscribers && (await shares.accountsOf(subscribers))
    const writers = publishers && (await shares.accountsOf(publishers))
    await (await shares.find(this.#nameOf(name))).update((it) => ({
      readers: readers ?? it.readers,
      writers: writers ?? it.writers,
      spread: spread ?? it.spread,
    }))
  }

  async settings(name: string): Promise<TopicOptions> {
    const { readers, writers, spread } = await (
      await this.#session.shares.find(this.#nameOf(name))
    ).policy(0)
    return { subscribers: readers.map(nameOf), publishers: writers.map(nameOf), spread }
  }

  async delete(name: string): Promise<void> {
    await (await this.#session.shares.find(this.#nameOf(name))).delete()
  }

  list(): Promise<string[]> {
    return this.#session.shares.list('topic')
  }

  #nameOf(typed: string): ShareName {
    return this.#session.shares.nameOf('topic', typed)
  }
}

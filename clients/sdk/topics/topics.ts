import type { Spread } from '#shared/share'
import type { Session } from '../session.ts'
import { ShareCollection, type ShareOptions } from '../shares/share-kind.ts'
import { abortable } from '../waiting.ts'
import { publishEvent, type Subscription, subscribeToEvents, type TopicPlace } from './events.ts'

/** Who may use a topic, and how widely its events are spread. */
export interface TopicOptions extends ShareOptions {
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

  /** @internal */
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
export class Topics extends ShareCollection {
  /** @internal */
  constructor(session: Session) {
    super(session, 'topic')
  }

  async create<T = unknown>(name: string, options: TopicOptions = {}): Promise<Topic<T>> {
    const { subscribers: readers, publishers: writers, quota, spread } = options
    await this.createShare(name, { readers, writers, quota }, () => ({ spread }))
    return this.open(name)
  }

  /** Needs no network. A topic that does not exist fails when it is used. */
  open<T = unknown>(typed: string): Topic<T> {
    const name = this.nameOf(typed)
    return new Topic(this.session, name.text, async () => {
      const share = await this.session.shares.find(name)
      return { locator: share.within(await share.policy()), access: share }
    })
  }

  /** Replaces the settings that are given. Whoever loses access can read nothing published later. */
  configure(name: string, options: TopicOptions): Promise<void> {
    const { subscribers: readers, publishers: writers, quota, spread } = options
    return this.configureShare(name, { readers, writers, quota }, (it) => ({
      spread: spread ?? it.spread,
    }))
  }

  async settings(name: string): Promise<TopicOptions> {
    const { readers, writers, quota, spread } = await this.termsOf(name)
    return { subscribers: readers, publishers: writers, quota, spread }
  }
}

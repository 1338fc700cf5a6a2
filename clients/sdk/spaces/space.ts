import type { Locator } from '#shared/head'
import type { Schema } from '#shared/schema'
import type { Channel } from '../channels/channel.ts'
import type { OpenChannels } from '../channels/channels.ts'
import { Feed } from '../log/feed.ts'
import { Log } from '../log/log.ts'
import type { LogType } from '../log/projection.ts'
import type { Session } from '../session.ts'
import type { Share } from '../shares/share.ts'
import type { ShareName } from '../shares/shares.ts'
import { Topic } from '../topics/topics.ts'
import { placeOfLog } from './known-logs.ts'
import { SpaceStore } from './space-store.ts'

/** Logs, topics and channels that several accounts use under one key. It unlocks the older ones. */
export class Space {
  readonly name: string
  readonly store: SpaceStore
  readonly #session: Session
  readonly #name: ShareName
  readonly #channels: OpenChannels
  /** Logs and feeds, by label. */
  readonly #logs = new Map<string, unknown>()

  /** @internal */
  constructor(session: Session, name: ShareName, channels: OpenChannels) {
    this.name = name.text
    this.#session = session
    this.#name = name
    this.#channels = channels
    this.store = new SpaceStore(session, () => session.shares.find(name))
  }

  /** Every record is signed by its author, and no writer can erase or alter another's. */
  async log<State, Record>(
    name: string,
    type: LogType<State, Record>,
  ): Promise<Log<State, Record>> {
    const { locator, access } = await placeOfLog(this.#session, this.name, name, () =>
      this.#place('log', name),
    )
    if (!this.#logs.has(locator.label)) {
      this.#logs.set(
        locator.label,
        new Log(this.#session, this.#session.store, locator, access, type),
      )
    }
    return this.#logs.get(locator.label) as Log<State, Record>
  }

  /** A log for what only grows, such as a conversation. It is read a page at a time. */
  async feed<Record>(name: string, record: Schema<Record>): Promise<Feed<Record>> {
    const { locator, access } = await this.#place('log', `sdk/feed/${name}`)
    if (!this.#logs.has(locator.label))
      this.#logs.set(locator.label, new Feed(this.#session, locator, access, record))
    return this.#logs.get(locator.label) as Feed<Record>
  }

  /** The full names of the people who can read it, through all groups. */
  async members(): Promise<string[]> {
    const people = await (await this.#session.shares.find(this.#name)).members()
    return people.map(({ name }) => name).sort()
  }

  topic<T = unknown>(name: string): Topic<T> {
    return new Topic(this.#session, `${this.name}/${name}`, () => this.#place('topic', name))
  }

  channel(name: string): Channel {
    return this.#channels.at({ share: this.name, part: name })
  }

  async #place(part: string, name: string): Promise<{ locator: Locator; access: Share }> {
    return (await this.#session.shares.find(this.#name)).place(part, name)
  }
}

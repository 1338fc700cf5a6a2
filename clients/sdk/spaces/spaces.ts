import { unique } from '#shared/collections'
import { isAmong } from '#shared/directory/closure'
import type { Locator } from '#shared/head'
import { fullName, nameOf } from '#shared/names'
import type { Schema } from '#shared/schema'
import { membersUnder, type SharePolicy } from '#shared/share'
import type { Channel } from '../channels/channel.ts'
import type { OpenChannels } from '../channels/channels.ts'
import { Feed } from '../log/feed.ts'
import { Log } from '../log/log.ts'
import type { LogType } from '../log/projection.ts'
import type { Session } from '../session.ts'
import type { Share } from '../shares/share.ts'
import { ShareCollection, type ShareOptions } from '../shares/share-kind.ts'
import type { ShareName } from '../shares/shares.ts'
import { Topic } from '../topics/topics.ts'
import { placeOfLog, sharedSpaces } from './known-logs.ts'
import { nudge, watchNames } from './nudges.ts'
import { SpaceStore } from './space-store.ts'

/** Who may use a space. */
export interface SpaceOptions extends ShareOptions {
  /** People and groups, besides the owner. Writers can read too. */
  readers?: string[]
  writers?: string[]
}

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

/** Named spaces. `team` is this account's own, and `alice/team` is Alice's. */
export class Spaces extends ShareCollection {
  readonly #open = new Map<string, Space>()
  readonly #channels: OpenChannels

  /** @internal */
  constructor(session: Session, channels: OpenChannels) {
    super(session, 'space')
    this.#channels = channels
  }

  async create(name: string, options: SpaceOptions = {}): Promise<Space> {
    await this.createShare(name, options)
    await nudge(this.session, await this.#listed(name))
    return this.open(name)
  }

  /** Needs no network. A space that does not exist fails when it is used. */
  open(typed: string): Space {
    const name = this.nameOf(typed)
    const space = this.#open.get(name.text) ?? new Space(this.session, name, this.#channels)
    this.#open.set(name.text, space)
    return space
  }

  /**
   * The full names of all that this account can read: its own, and those that name it or a group that
   * it is in. `prefix` is the start of the part after the slash, such as `chat.`. With
   * `orCached`, an outage gives those in which this device has read a log.
   */
  shared(prefix = '', { orCached = false } = {}): Promise<string[]> {
    return sharedSpaces(this.session, prefix, orCached)
  }

  /** Yields `shared` now and after changes: at once on being named or dropped, and else each minute. */
  watchShared(prefix = '', { signal }: { signal?: AbortSignal } = {}): AsyncGenerator<string[]> {
    return watchNames(this.session, () => this.shared(prefix), signal)
  }

  /** Gives people and groups access, and hands them the key. Edits that race all take effect. */
  async add(
    name: string,
    members: readonly string[],
    list: 'readers' | 'writers' = 'writers',
  ): Promise<void> {
    const { shares } = this.session
    const accounts = await shares.accountsOf(members)
    const share = await shares.find(this.nameOf(name))
    await share.update((terms) => ({ ...terms, [list]: unique([...terms[list], ...accounts]) }))
    await nudge(this.session, accounts)
  }

  /** Takes them off both lists, and replaces the key. Returns those of the names that were on neither. */
  async remove(name: string, members: readonly string[]): Promise<string[]> {
    const { shares, domain } = this.session
    const names = members.map((it) => fullName(it, domain))
    const stays = (account: string): boolean => !names.includes(nameOf(account))
    const listed = new Map<string, string>()
    await (await shares.find(this.nameOf(name))).update((terms) => {
      const { readers, writers } = terms
      for (const account of [...readers, ...writers]) listed.set(nameOf(account), account)
      return { ...terms, readers: readers.filter(stays), writers: writers.filter(stays) }
    })
    await nudge(
      this.session,
      names.flatMap((it) => listed.get(it) ?? []),
    )
    return names.filter((it) => !listed.has(it))
  }

  /** Replaces the settings that are given. Whoever loses access can read nothing written later. */
  async configure(name: string, options: SpaceOptions): Promise<void> {
    const before = await this.#listed(name)
    await this.configureShare(name, options)
    const after = await this.#listed(name)
    const isMoved = (it: string): boolean => before.includes(it) !== after.includes(it)
    await nudge(this.session, [...before, ...after].filter(isMoved))
  }

  /** For showing what can be edited. It is the ring that decides. */
  async canWrite(name: string): Promise<boolean> {
    const { shares, directory, self } = this.session
    const share = await shares.find(this.nameOf(name))
    const { writers } = await share.policy(0)
    return isAmong(directory, self.account, [share.locator.owner, ...writers], { maxAge: 0 })
  }

  async settings(name: string): Promise<SpaceOptions> {
    const { readers, writers, quota } = await this.termsOf(name)
    return { readers, writers, quota }
  }

  override async delete(name: string): Promise<void> {
    const share = await this.session.shares.find(this.nameOf(name))
    // A deletion that was cut short is repeated, and then there are no lists to read.
    const listed = await this.#listed(name).catch(() => [])
    await this.#channels.closeAll(share)
    await super.delete(name)
    await nudge(this.session, listed)
  }

  /** The accounts of its owner, and of those on its lists. */
  async #listed(name: string): Promise<string[]> {
    const share = await this.session.shares.find(this.nameOf(name))
    return unique(membersUnder(share.locator.owner, await share.policy()))
  }

  /** @internal */
  protected override async clear(share: Share, deleted: SharePolicy): Promise<void> {
    const space = share.within(deleted)
    while ((await this.session.connection.call('blocks/purge', { space })).more);
  }
}

import { isPointer } from '#shared/channel'
import { RingpostError } from '#shared/errors'
import { SharedDocument } from '../documents/document.ts'
import { type ChannelName, WaitingEdits } from '../documents/waiting-edits.ts'
import { describe } from '../heads.ts'
import type { Outbox } from '../outbox.ts'
import { listNames } from '../paging.ts'
import type { Session } from '../session.ts'
import type { Share } from '../shares/share.ts'
import { ShareCollection } from '../shares/share-kind.ts'
import type { SpaceOptions } from '../spaces/spaces.ts'
import { Topic } from '../topics/topics.ts'
import { Channel } from './channel.ts'
import { ChannelLink, type ChannelPlace } from './channel-link.ts'
import { ChunkHolds } from './holds.ts'

/** Who may use a channel. */
export type ChannelOptions = SpaceOptions

/** One object for each channel that a client uses, whether it is named or lies in a space. */
export class OpenChannels {
  readonly #session: Session
  readonly #holds: ChunkHolds
  readonly #waiting: WaitingEdits
  readonly #open = new Map<string, { channel: Channel; link: ChannelLink }>()

  constructor(session: Session, outbox: Outbox) {
    this.#session = session
    this.#holds = new ChunkHolds(session, outbox)
    this.#waiting = new WaitingEdits(session, outbox, (name) => this.#at(name).link)
  }

  at(name: ChannelName): Channel {
    return this.#at(name).channel
  }

  /** Comes before deleting a share, after which nobody could find its chunks. */
  async closeAll(share: Share): Promise<void> {
    const session = this.#session
    const { owner } = share.locator
    if (owner !== session.identity.account) {
      const message = `Only its owner may delete the ${describe(share.locator)}`
      throw new RingpostError('forbidden', message)
    }
    const itself = share.within(await share.policy(0))
    const labels = isPointer(itself)
      ? [itself.label]
      : await listNames(session.connection, owner, `${itself.label}/channel/`)
    for (const label of labels) {
      const place = { locator: { owner, label }, access: share }
      await new ChannelLink(session, this.#holds, async () => place).close()
    }
  }

  #at(name: ChannelName): { channel: Channel; link: ChannelLink } {
    const key = JSON.stringify([name.share, name.part])
    const found = this.#open.get(key) ?? this.#make(name)
    this.#open.set(key, found)
    return found
  }

  #make(name: ChannelName): { channel: Channel; link: ChannelLink } {
    const session = this.#session
    const { part } = name
    const shareName = session.shares.nameOf(part === undefined ? 'channel' : 'space', name.share)
    const title = part === undefined ? name.share : `${name.share}/${part}`
    const link = new ChannelLink(session, this.#holds, async (): Promise<ChannelPlace> => {
      const share = await session.shares.find(shareName)
      if (part !== undefined) return share.place('channel', part)
      return { locator: share.within(await share.policy()), access: share }
    })
    const topic = <T>(event: string): Topic<T> =>
      new Topic(session, `${title}/${event}`, async () =>
        (await session.shares.find(shareName)).place('topic', JSON.stringify([part ?? '', event])),
      )
    const document = new SharedDocument(name, link, this.#waiting)
    return { link, channel: new Channel({ name: title, link, document, topic }) }
  }
}

/** Named channels. `scores` is this account's own, and `alice/scores` is Alice's. */
export class Channels extends ShareCollection {
  readonly #open: OpenChannels

  /** @internal */
  constructor(session: Session, open: OpenChannels) {
    super(session, 'channel')
    this.#open = open
  }

  async create(name: string, options: ChannelOptions = {}): Promise<Channel> {
    await this.createShare(name, options)
    return this.open(name)
  }

  /** Needs no network. A channel that does not exist fails when it is used. */
  open(typed: string): Channel {
    return this.#open.at({ share: this.nameOf(typed).text })
  }

  /** The full names of all that this account can read, as `spaces.shared` gives for spaces. */
  shared(prefix = ''): Promise<string[]> {
    return this.session.shares.shared('channel', prefix)
  }

  /** Replaces the settings that are given. Whoever loses access can read nothing written later. */
  configure(name: string, options: ChannelOptions): Promise<void> {
    return this.configureShare(name, options)
  }

  async settings(name: string): Promise<ChannelOptions> {
    const { readers, writers, quota } = await this.termsOf(name)
    return { readers, writers, quota }
  }

  override async delete(name: string): Promise<void> {
    await this.#open.closeAll(await this.session.shares.find(this.nameOf(name)))
    await super.delete(name)
  }
}

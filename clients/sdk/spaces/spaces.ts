import { unique } from '#shared/collections'
import { isAmong } from '#shared/directory/closure'
import { fullName, nameOf } from '#shared/names'
import { membersUnder, type SharePolicy } from '#shared/share'
import type { OpenChannels } from '../channels/channels.ts'
import type { Session } from '../session.ts'
import type { Share } from '../shares/share.ts'
import { ShareCollection, type ShareOptions } from '../shares/share-kind.ts'
import { sharedSpaces } from './known-logs.ts'
import { nudge, watchNames } from './nudges.ts'
import { Space } from './space.ts'

/** Who may use a space. */
export interface SpaceOptions extends ShareOptions {
  /** People and groups, besides the owner. Writers can read too. */
  readers?: string[]
  writers?: string[]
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

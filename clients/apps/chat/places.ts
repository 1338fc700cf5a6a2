import { type Feed, type Ringpost, RingpostError, type Space } from '#sdk'
import { hasCode } from '#shared/errors'
import { MINUTE } from '#shared/limits'
import { nameOf } from '#shared/names'
import { directSpaceName, isDirectSpace, PREFIX, roomOfSpace, spaceOfRoom } from './addresses.ts'
import { checkCorrespondent, directSpace, personCalled, withKey } from './direct.ts'
import { ChatRecord } from './records.ts'
import { Timeline } from './timeline.ts'

export interface Place {
  /** In full. */
  address: string
  space: Space
  timeline: Timeline
}

/** Finds where conversations are. Asking again soon needs no request. */
export class Places {
  readonly #ringpost: Ringpost
  /** By the name of a room whose owner was not given. */
  readonly #rooms = new Map<string, string>()
  /** By the other person's account. */
  readonly #direct = new Map<string, Space>()
  readonly #checked = new Set<Space>()
  readonly #timelines = new Map<Feed<ChatRecord>, Timeline>()

  constructor(ringpost: Ringpost) {
    this.#ringpost = ringpost
  }

  async find(typed: string): Promise<Place> {
    const address = /^@|\//.test(typed) ? typed : await this.#roomCalled(typed)
    const space = address.startsWith('@')
      ? await this.#spaceWith(address.slice(1))
      : this.#ringpost.spaces.open(spaceOfRoom(address))
    const feed = await withKey(this.#ringpost, space, () =>
      space.feed('messages', ChatRecord),
    ).catch((error: unknown) => {
      this.#rooms.delete(typed)
      if (!hasCode(error, 'not_found', 'forbidden')) throw error
      const fault = error.code === 'forbidden' ? 'You are not in the room' : 'There is no room'
      throw new RingpostError(error.code, `${fault} ${address}`, { cause: error })
    })
    const timeline =
      this.#timelines.get(feed) ?? new Timeline(feed, this.#ringpost.organisation.domain)
    this.#timelines.set(feed, timeline)
    return { address, space, timeline }
  }

  async findForWriting(typed: string): Promise<Place> {
    const place = await this.find(typed)
    if (typed.startsWith('@') && !this.#checked.has(place.space)) {
      await checkCorrespondent(this.#ringpost, typed.slice(1))
      this.#checked.add(place.space)
    }
    return place
  }

  /** One with someone who has gone is addressed as a room, so that it can still be read. */
  async addressOf(space: string): Promise<string> {
    const { name, account, names, spaces } = this.#ringpost
    const owner = space.slice(0, space.indexOf('/'))
    if (!isDirectSpace(space) || owner !== nameOf(owner)) return roomOfSpace(space)
    const [other = name] = owner === name ? ((await spaces.settings(space)).writers ?? []) : [owner]
    const entry = await names.lookup(other, { maxAge: MINUTE })
    if (entry?.type !== 'person') return roomOfSpace(space)
    const invited = owner === name ? entry.account : account
    return space === directSpaceName(owner, invited) ? `@${other}` : roomOfSpace(space)
  }

  async #spaceWith(name: string): Promise<Space> {
    const other = await personCalled(this.#ringpost, name)
    const space = this.#direct.get(other.account) ?? (await directSpace(this.#ringpost, other))
    this.#direct.set(other.account, space)
    return space
  }

  /** One's own, or else the only one of that name. */
  async #roomCalled(name: string): Promise<string> {
    const known = this.#rooms.get(name)
    if (known) return known
    const shared = await this.#ringpost.spaces.shared(PREFIX + name)
    const all = shared.map(roomOfSpace).filter((it) => it.endsWith(`/${name}`))
    const own = `${this.#ringpost.name}/${name}`
    const [address, another] = all.includes(own) ? [own] : all
    if (!address) {
      const message = `You are in no room called ${name}. For a person, write @${name}`
      throw new RingpostError('not_found', message)
    }
    if (another) throw new RingpostError('malformed', `Say which room you mean: ${all.join(', ')}`)
    this.#rooms.set(name, address)
    return address
  }
}

import { type Log, type Quota, type Ringpost, RingpostError, type SpaceOptions } from '#sdk'
import { Group } from './group.ts'
import { groupAfterRestore } from './group-restore.ts'
import { notesOn } from './notes-log.ts'
import { type PostRecord, type PostState, postLog } from './post-log.ts'

const PREFIX = 'news.'
/** With the prefix, it must make a space's name. */
const GROUP_NAME = /^(?:([^/]+)\/)?([a-z0-9][a-z0-9._-]{0,58})$/i

/** Who may use a news group. */
export interface GroupAccess {
  /** People and directory groups, besides the owner. Posters can read too. */
  posters?: string[]
  readers?: string[]
  quota?: Partial<Quota>
}

/** News groups. `general` is this account's own, and `alice/general` is Alice's. */
export class News {
  readonly #ringpost: Ringpost

  constructor(ringpost: Ringpost) {
    this.#ringpost = ringpost
  }

  /** The full names of the groups that this account can read, such as `alice@example.com/general`. */
  async list(options?: { orCached?: boolean }): Promise<string[]> {
    const spaces = await this.#ringpost.spaces.shared(PREFIX, options)
    return spaces.map(groupNameOf).filter((name) => GROUP_NAME.test(name))
  }

  async create(name: string, access: GroupAccess = {}): Promise<Group> {
    await this.#ringpost.spaces.create(spaceNameOf(name), optionsOf(access))
    return this.open(name)
  }

  /** The group, with its index read. With `orCached`, an outage gives what this device last saw. */
  async open(name: string, options?: { orCached?: boolean }): Promise<Group> {
    const space = this.#ringpost.spaces.open(spaceNameOf(name))
    const afterRestore = groupAfterRestore(this.#ringpost, space, () =>
      notesOn(this.#ringpost, log.id),
    )
    const log: Log<PostState, PostRecord> = await space.log('posts', { ...postLog, afterRestore })
    const group = new Group(this.#ringpost, groupNameOf(space.name), space.store, log)
    await group.list(options)
    return group
  }

  /** Replaces the settings that are given. Whoever loses access can read nothing posted later. */
  async configure(name: string, access: GroupAccess): Promise<void> {
    await this.#ringpost.spaces.configure(spaceNameOf(name), optionsOf(access))
  }

  async settings(name: string): Promise<GroupAccess> {
    const { writers, ...rest } = await this.#ringpost.spaces.settings(spaceNameOf(name))
    return { posters: writers, ...rest }
  }

  /** For good, and only by its owner. */
  async delete(name: string): Promise<void> {
    await this.#ringpost.spaces.delete(spaceNameOf(name))
  }
}

function optionsOf({ posters, readers, quota }: GroupAccess): SpaceOptions {
  return { writers: posters, readers, quota }
}

function spaceNameOf(typed: string): string {
  const [, owner, name] = GROUP_NAME.exec(typed.trim()) ?? []
  if (name) return `${owner ? `${owner}/` : ''}${PREFIX}${name}`
  throw new RingpostError(
    'malformed',
    `${JSON.stringify(typed)} is not a news group's name. Use up to 59 letters, digits and . _ -`,
  )
}

function groupNameOf(space: string): string {
  return space.replace(`/${PREFIX}`, '/')
}

import type { Group, Post } from '#news'
import type { FolderIndex, IndexEntry } from '../imap/index.ts'

/**
 * A group's posts as an IMAP index. They and the user's flags are two logs with no common order, so
 * modSeq is this bridge's own, and starts from the clock: after a restart everything looks changed.
 */
export class IndexOfPosts {
  readonly #group: Group
  #posts: readonly Post[] | undefined
  #index: FolderIndex

  constructor(group: Group) {
    this.#group = group
    this.#index = { uidValidity: 0, uidNext: 1, modSeq: 0, entries: new Map() }
  }

  get current(): FolderIndex {
    const { id, generation, posts, nextNumber } = this.#group
    if (posts === this.#posts) return this.#index
    const before = this.#index
    const modSeq = Math.max(before.modSeq + 1, Date.now())
    // A generation is a time in seconds, so it is above anything that the id gives.
    const uidValidity = generation || 1 + Number.parseInt(id.slice(0, 7), 16)
    const entries = new Map<number, IndexEntry>()
    for (const { number: uid, flags, wireSize, posted } of posts) {
      const known = uidValidity === before.uidValidity && before.entries.get(uid)
      const same = known && known.flags.join(' ') === flags.join(' ')
      entries.set(uid, same ? known : { uid, flags, modSeq, wireSize, received: posted })
    }
    this.#posts = posts
    this.#index = { uidValidity, uidNext: nextNumber, modSeq, entries }
    return this.#index
  }
}

import type { Store } from '#sdk'
import { inGroups, zip } from '#shared/collections'
import { isTransient } from '#shared/errors'
import type { Folder } from '../folder.ts'
import type { Message } from '../message.ts'
import type { Criterion, Indexed } from './criterion.ts'
import { Matcher } from './matcher.ts'

const BATCH = { count: 1000, weight: 8 * 1024 * 1024, weigh: ({ size }: Message): number => size }

export interface SearchResult {
  /** By UID. */
  matches: Message[]
  /** How many had to be read, and could not be: the ring is out of reach, and they are not cached. */
  unsearched: number
}

/** Searches on this device, and reads only the messages that the index can't decide. */
export class FolderSearch {
  readonly #store: Store
  readonly #matcher: Matcher
  #offline = false

  constructor(store: Store, criterion: Criterion) {
    this.#store = store
    this.#matcher = new Matcher(criterion)
  }

  async search(folder: Folder): Promise<SearchResult> {
    const matches: Message[] = []
    const undecided: Message[] = []
    for (const message of await folder.list({ orCached: true })) {
      const verdict = this.#matcher.matchesIndex(indexed(message))
      if (verdict !== false) (verdict ? matches : undecided).push(message)
    }
    let unsearched = undecided.length
    for (const batch of inGroups(undecided, BATCH)) {
      for (const [message, raw] of await this.#read(folder, batch)) {
        unsearched--
        if (this.#matcher.matches(indexed(message), raw)) matches.push(message)
      }
    }
    return { matches: matches.sort((a, b) => a.uid - b.uid), unsearched }
  }

  async #read(folder: Folder, batch: Message[]): Promise<[Message, Uint8Array][]> {
    const messages = this.#offline ? await this.#cachedAmong(folder, batch) : batch
    try {
      return zip(messages, await folder.readAll(messages.map(({ uid }) => uid)))
    } catch (error) {
      if (this.#offline || !isTransient(error)) throw error
      this.#offline = true
      return this.#read(folder, batch)
    }
  }

  async #cachedAmong(folder: Folder, messages: Message[]): Promise<Message[]> {
    const entries = await Promise.all(messages.map(({ uid }) => folder.entry(uid)))
    const cached = await this.#store.cachedAmong(
      entries.flatMap(({ manifest }) => manifest.sources),
    )
    return zip(messages, entries)
      .filter(([, { manifest }]) => manifest.sources.every((source) => cached.has(source)))
      .map(([message]) => message)
  }
}

function indexed(message: Message): Indexed {
  const { uid, flags, size, modSeq, received } = message
  return { uid, flags, size, modSeq, received, summary: message }
}

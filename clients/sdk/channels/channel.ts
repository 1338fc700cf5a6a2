import type { SharedDocument } from '../documents/document.ts'
import { type Sender, senderOf } from '../sender.ts'
import type { Topic } from '../topics/topics.ts'
import { abortable } from '../waiting.ts'
import type { Publisher } from './change.ts'
import type { ChannelLink } from './channel-link.ts'
import type { Chunk, ChunkId, ChunkSource } from './chunks.ts'
import type { PointerState } from './pointer.ts'
import { walk } from './reach.ts'

/** Where a channel's pointer stood at one moment. */
export interface ChannelVersion {
  /** Rises with each change. 0 if nothing was ever published. */
  version: number
  /** Null while the channel is empty. */
  root: ChunkId | null
  /** Who published this version, as verified. */
  by: Sender | null
}

interface Parts {
  name: string
  link: ChannelLink
  document: SharedDocument
  topic: <T>(name: string) => Topic<T>
}

/** Synced state: a signed, sequenced pointer to a graph of immutable, encrypted chunks. */
export class Channel implements ChunkSource {
  readonly name: string
  /** The channel's content as one JSON value. Use either this or chunks of your own. */
  readonly document: SharedDocument
  /** Live events among the channel's members, under its key. */
  readonly topic: <T = unknown>(name: string) => Topic<T>
  readonly #link: ChannelLink

  /** @internal */
  constructor({ name, link, document, topic }: Parts) {
    this.name = name
    this.document = document
    this.topic = topic
    this.#link = link
  }

  /** The newest version. */
  read({ signal }: { signal?: AbortSignal } = {}): Promise<ChannelVersion> {
    return abortable(
      this.#link.read(async (state) => versionOf(state)),
      signal,
    )
  }

  async load(id: ChunkId): Promise<Chunk> {
    return (await this.#link.pointer()).chunks.load(id)
  }

  /**
   * The chunks under `root`, by handle, fetched a level at a time. Having a chunk implies having all
   * beneath it, so the walk stops wherever `has` says so.
   */
  async loadAll(
    root: ChunkId | null,
    has: (id: ChunkId) => boolean = () => false,
  ): Promise<Map<string, Chunk>> {
    const { chunks } = await this.#link.pointer()
    const loaded = new Map<string, Chunk>()
    await walk([root], async (id) => {
      if (has(id)) return []
      const chunk = await chunks.load(id)
      loaded.set(id.handle, chunk)
      return chunk.dependencies
    })
    return loaded
  }

  /** Yields the newest version now and after each change. A slow reader gets only the newest. */
  watch(options: { signal?: AbortSignal } = {}): AsyncGenerator<ChannelVersion> {
    return this.follow(async (version) => version, options)
  }

  /** Like `watch`, but yields what `fetch` makes of each version, and repeats it after an outage. */
  follow<T>(
    fetch: (version: ChannelVersion) => Promise<T>,
    { signal }: { signal?: AbortSignal } = {},
  ): AsyncGenerator<T> {
    return this.#link.follow((state) => fetch(versionOf(state)), signal)
  }

  /**
   * Stores the new chunks, moves the pointer by compare-and-set, and releases the chunks that are no
   * longer reached. It waits out an outage, and takes effect once. Returns the newest version.
   */
  async publish(
    publisher: Publisher,
    { signal }: { signal?: AbortSignal } = {},
  ): Promise<ChannelVersion> {
    return versionOf(await this.#link.change(publisher, signal))
  }

  /** Deletes the content, whatever it is. Subscribers see a version with no root. */
  async clear({ signal }: { signal?: AbortSignal } = {}): Promise<void> {
    await this.#link.change('empty', signal)
  }
}

function versionOf({ head, root }: PointerState): ChannelVersion {
  return { version: head?.n ?? 0, root, by: head && senderOf(head.by) }
}

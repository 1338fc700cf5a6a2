import { equalBytes } from '#shared/bytes'
import { zip } from '#shared/collections'
import { messageOf, RingpostError } from '#shared/errors'
import { Turns } from '#shared/turns'
import { DEFAULT_CACHE_BYTES } from '../local/storage.ts'
import type { Session } from '../session.ts'
import { type Chunk, decryptChunk } from './chunks.ts'
import { Packs } from './packs.ts'

const MEMORY_BYTES = 64 * 1024 * 1024
/** Roughly what an entry costs in memory besides its content. */
const ENTRY_BYTES = 400
/** Data that would take more than this share of a cache is not kept, so that it can't flush it. */
const LARGEST_SHARE = 1 / 8

interface Opened {
  contents: Map<Chunk, Uint8Array>
  /** The blocks, by handle, that belong in a new pack. */
  toSave: Map<string, Uint8Array>
}

/** The chunks that were read last: decrypted in memory, and encrypted in the device's storage. */
export class ChunkCache {
  readonly #session: Session
  readonly #capacity: number
  readonly #packs: Packs
  readonly #turns = new Turns()
  /** By handle, least recently used first. */
  readonly #opened = new Map<string, { key: Uint8Array; content: Uint8Array }>()
  #openedBytes = 0

  constructor(session: Session) {
    this.#session = session
    this.#capacity = session.vault.storage.cacheBytes ?? DEFAULT_CACHE_BYTES
    this.#packs = new Packs(session.vault, this.#capacity)
  }

  /** The content of each chunk, from the nearest place that has it. It must not be changed. */
  async open(chunks: Chunk[], signal?: AbortSignal): Promise<Map<Chunk, Uint8Array>> {
    const { contents, toSave } = await this.openKept(chunks)
    const wanted = chunks.filter((chunk) => !contents.has(chunk))
    for (const [chunk, block] of zip(wanted, await this.#session.blocks.get(wanted, signal))) {
      contents.set(chunk, this.#remember(chunk, decryptChunk(chunk, block)))
      if (this.#fits(chunk)) toSave.set(chunk.handle, block)
    }
    if (toSave.size > 0) await this.#withPacks((packs) => packs.add(toSave))
    return contents
  }

  /** Those of the chunks that this device has. */
  async openKept(chunks: Chunk[]): Promise<Opened> {
    const opened: Opened = { contents: new Map(), toSave: new Map() }
    const missing: Chunk[] = []
    for (const chunk of chunks) {
      const content = this.#recall(chunk)
      if (content) opened.contents.set(chunk, content)
      else if (this.#fits(chunk)) missing.push(chunk)
    }
    if (missing.length === 0) return opened

    const saved = await this.#withPacks((packs) => packs.get(missing.map(({ handle }) => handle)))
    for (const chunk of missing) {
      const block = saved?.get(chunk.handle)
      const content = block && decryptIfWhole(chunk, block)
      if (!content) continue
      opened.contents.set(chunk, this.#remember(chunk, content))
      if (this.#packs.isFading(chunk.handle)) opened.toSave.set(chunk.handle, block)
    }
    return opened
  }

  #fits({ dataSize }: Chunk, capacity = this.#capacity): boolean {
    return dataSize <= capacity * LARGEST_SHARE
  }

  #recall({ handle, key, length }: Chunk): Uint8Array | undefined {
    const entry = this.#opened.get(handle)
    // Knowing a block's handle must not be enough to read it.
    if (entry?.content.length !== length || !equalBytes(entry.key, key)) return undefined
    if (this.#packs.isFading(handle)) return undefined
    this.#opened.delete(handle)
    this.#opened.set(handle, entry)
    return entry.content
  }

  #remember(chunk: Chunk, content: Uint8Array): Uint8Array {
    const room = Math.min(MEMORY_BYTES, this.#capacity / 4)
    if (!this.#fits(chunk, room) || this.#opened.has(chunk.handle)) return content
    this.#opened.set(chunk.handle, { key: chunk.key, content })
    this.#openedBytes += content.length + ENTRY_BYTES
    if (this.#openedBytes <= room) return content
    // Many go at once, since a map is slow to find its first entry after deletions.
    for (const [handle, oldest] of this.#opened) {
      if (this.#openedBytes <= room * (1 - LARGEST_SHARE)) break
      this.#opened.delete(handle)
      this.#openedBytes -= oldest.content.length + ENTRY_BYTES
    }
    return content
  }

  /** A full or failing disk must not stop a read that the ring can answer. */
  #withPacks<T>(work: (packs: Packs) => Promise<T>): Promise<T | undefined> {
    return this.#turns
      .take(() => work(this.#packs))
      .catch((cause: unknown) => {
        const message = `This device can't use its cache: ${messageOf(cause)}`
        this.#session.warn(new RingpostError('storage_full', message, { cause }))
        return undefined
      })
  }
}

/** A damaged copy counts as absent. */
function decryptIfWhole(chunk: Chunk, block: Uint8Array): Uint8Array | undefined {
  try {
    return decryptChunk(chunk, block)
  } catch {
    return undefined
  }
}

/** A channel's chunks. Each has a key of its own, which only the chunks and pointer above it hold. */
import * as v from 'valibot'
import { BlockPointer } from '#shared/block'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { zip } from '#shared/collections'
import { hash } from '#shared/hash'
import { checkLimit, limits } from '#shared/limits'
import { Bytes, Id, parse } from '#shared/schema'
import type { Scope } from '#shared/signature'
import { decrypt, encrypt } from '../crypto/box.ts'
import { Key, randomKey } from '../crypto/derive.ts'
import { Coalescer, fulfilled } from '../queues/coalescer.ts'
import type { Blocks } from '../store/blocks.ts'

/** Chunks are kept in memory up to about this many bytes, and then the least lately used go. */
const KEPT_BYTES = 32 * limits.blockBytes

export const ChunkId = v.object({
  ...BlockPointer.entries,
  key: Key,
  /** It has no dependencies, so it can be released without being fetched. */
  leaf: v.optional(v.literal(true)),
  /** The grant that a guest stored it under, which is part of its hold. */
  grant: v.optional(Id),
})
/** Names a chunk, and with it everything beneath. */
export type ChunkId = v.InferOutput<typeof ChunkId>

const Chunk = v.object({ content: Bytes, dependencies: v.array(ChunkId) })
/** A piece of a channel's content, and the chunks beneath it. */
export type Chunk = v.InferOutput<typeof Chunk>

/** A channel, or a draft of its next version. */
export interface ChunkSource {
  /** Concurrent calls share requests. */
  load(id: ChunkId): Promise<Chunk>
}

/** Where a publisher builds a version. Only the chunks that its root reaches are stored. */
export interface Draft extends ChunkSource {
  /** Content and dependencies together can take just under 1 MiB. */
  add(content: Uint8Array, dependencies?: ChunkId[]): Promise<ChunkId>
}

export interface NewChunk {
  id: ChunkId
  bytes: Uint8Array
  dependencies: ChunkId[]
}

/** Reads one channel's chunks. What has been read lately is not asked for again. */
export class ChunkReader implements ChunkSource {
  readonly scope: Scope
  readonly #fetches: Coalescer<BlockPointer, Uint8Array>
  /** Ciphertext by handle, least lately used first. */
  readonly #kept = new Map<string, Uint8Array>()
  #keptBytes = 0

  constructor(blocks: Blocks, scope: Scope) {
    this.scope = scope
    const fetchAll = async (asked: BlockPointer[]): Promise<PromiseSettledResult<Uint8Array>[]> => {
      const distinct = new Map(asked.map((it) => [it.handle, it]))
      const fetched = new Map(zip([...distinct.keys()], await blocks.get([...distinct.values()])))
      return asked.map(({ handle }) => fulfilled(fetched.get(handle) as Uint8Array))
    }
    this.#fetches = new Coalescer(fetchAll, (asked) => asked.length)
  }

  async load(id: ChunkId): Promise<Chunk> {
    const block = this.#kept.get(id.handle) ?? (await this.#fetches.add(id))
    this.keep(id.handle, block)
    return openChunk(this.scope, id, block)
  }

  /** `block` must have been checked against `handle`. */
  keep(handle: string, block: Uint8Array): void {
    if (!this.#kept.delete(handle)) this.#keptBytes += block.length
    this.#kept.set(handle, block)
    for (const [oldest, { length }] of this.#kept) {
      if (this.#keptBytes <= KEPT_BYTES) break
      this.#kept.delete(oldest)
      this.#keptBytes -= length
    }
  }
}

export class ChunkWriter implements Draft {
  /** By handle. */
  readonly made = new Map<string, NewChunk>()
  readonly #reader: ChunkReader
  readonly #grant: string | undefined

  constructor(reader: ChunkReader, grant: string | undefined) {
    this.#reader = reader
    this.#grant = grant
  }

  async add(content: Uint8Array, given: ChunkId[] = []): Promise<ChunkId> {
    const { dependencies } = parse(Chunk, { content, dependencies: given }, 'the chunk')
    const key = randomKey()
    const plain = encodeVersioned({ content, dependencies })
    const bytes = encrypt(key, this.#reader.scope, plain)
    checkLimit('blockBytes', bytes.length, 'The chunk')
    const id: ChunkId = { handle: await hash(bytes), size: bytes.length, key }
    if (dependencies.length === 0) id.leaf = true
    if (this.#grant) id.grant = this.#grant
    this.made.set(id.handle, { id, bytes, dependencies })
    return id
  }

  load(id: ChunkId): Promise<Chunk> {
    const made = this.made.get(id.handle)
    return made ? openChunk(this.#reader.scope, id, made.bytes) : this.#reader.load(id)
  }
}

async function openChunk(scope: Scope, { key }: ChunkId, block: Uint8Array): Promise<Chunk> {
  return decodeVersioned(Chunk, decrypt(key, scope, block), 'the chunk')
}

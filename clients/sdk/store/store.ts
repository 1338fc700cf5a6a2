import type { Hold } from '#shared/block'
import { concatBytes, randomId } from '#shared/bytes'
import { inGroups, zip } from '#shared/collections'
import type { Self } from '../identity/self.ts'
import type { Session } from '../session.ts'
import { mapAhead, sleep } from '../waiting.ts'
import type { Deposit } from './blocks.ts'
import { ChunkCache } from './chunk-cache.ts'
import {
  type Chunk,
  chunksOf,
  type Data,
  decryptChunk,
  encryptChunks,
  type Reference,
} from './chunks.ts'
import { type Leftover, leftovers, type Trail, withTrail } from './trail.ts'

const CHUNKS_PER_READ = 4
/** Small data is encrypted without a pause, in which no request under way would get anywhere. */
const UPLOADS_PER_TURN = 32

/** For `store.put`. */
export interface PutOptions {
  /**
   * Use a random key. Otherwise equal data of 16 KiB or more is stored once for the organisation,
   * and a member who can guess it whole could confirm that it is there.
   */
  private?: boolean
  /** The hold to keep it under, if it shares one with other data. */
  hold?: string
  signal?: AbortSignal
}

/** One piece of data for `store.putAll`, and the hold to keep it under. */
export interface Upload {
  data: Data
  hold: string
  private?: boolean
}

/** One reason to keep some data. The ring keeps a block for as long as anyone holds it. */
export interface Holding {
  references: readonly Reference[]
  /** 32 hex digits, from `newId()`. Releasing is final, so never use one again afterwards. */
  hold: string
  /** Only for a notice's hold. The defaults are this account, and nobody. */
  holder?: string
  recipient?: string
  /** Only for what a space holds, as its `store.holding` fills in. */
  space?: string
  /** Only for what a guest stored. */
  grant?: string
}

/** Stored data, and the hold that keeps it. */
export interface Stored {
  reference: Reference
  hold: string
}

/** The single-copy store: immutable data of any size, encrypted on this device. */
export class Store {
  readonly #session: Session
  readonly #note: ((deposits: Deposit[]) => Promise<void>) | undefined
  #chunkCache: ChunkCache | undefined

  /** @internal */
  constructor(session: Session, note?: (deposits: Deposit[]) => Promise<void>) {
    this.#session = session
    this.#note = note
  }

  /** Streams `data` into the ring. Resolves once a majority of replicas has all of it. */
  async put(data: Data, options: PutOptions = {}): Promise<Stored> {
    const { hold = randomId() } = options
    const [reference] = await this.putAll([{ data, hold, private: options.private }], options)
    return { reference: reference as Reference, hold }
  }

  /** Stores many pieces of data, sharing requests among them. They may still be in the making. */
  async putAll(
    items: Iterable<Upload> | AsyncIterable<Upload>,
    { signal }: { signal?: AbortSignal } = {},
  ): Promise<Reference[]> {
    const { identity } = this.#session
    const references: Reference[] = []
    async function* deposits(): AsyncGenerator<Deposit> {
      for await (const item of items) {
        const { reference, blocks } = encryptData(identity, item.data, item.private)
        const holds = [{ holder: identity.account, reference: item.hold }]
        if (references.push(reference) % UPLOADS_PER_TURN === 0) await sleep(0)
        for await (const block of blocks) yield { ...block, holds }
      }
    }
    await this.#session.blocks.put(deposits(), signal, this.#note)
    return references
  }

  /**
   * Streams the data, or the part from `start` up to `end`. Every piece has been verified,
   * and comes from the ring: a stream passes the cache by.
   */
  async *read(
    reference: Reference,
    options: { start?: number; end?: number; signal?: AbortSignal } = {},
  ): AsyncGenerator<Uint8Array> {
    const { start = 0, end = reference.size, signal } = options
    const chunks = chunksOf(reference).filter(
      (it) => it.start < end && it.start + it.length > start,
    )
    const groups = inGroups(chunks, { count: CHUNKS_PER_READ })
    for await (const opened of mapAhead(groups, 3, (group) => this.#open(group, signal))) {
      for (const [chunk, content] of opened) {
        yield content.subarray(Math.max(0, start - chunk.start), end - chunk.start)
      }
    }
  }

  async get(reference: Reference, options?: { signal?: AbortSignal }): Promise<Uint8Array> {
    const [data] = await this.getAll([reference], options)
    return data as Uint8Array
  }

  /**
   * Reads many pieces of data whole, sharing requests among them. What was read lately comes from
   * this device's cache, and so needs no ring.
   */
  async getAll(
    references: readonly Reference[],
    { signal }: { signal?: AbortSignal } = {},
  ): Promise<Uint8Array[]> {
    const chunks = references.map(chunksOf)
    const contents = await this.#cache.open(chunks.flat(), signal)
    return chunks.map((own) => concatBytes(own.map((chunk) => contents.get(chunk) as Uint8Array)))
  }

  /** Those of the references that `getAll` could read now without the ring. */
  async cachedAmong(references: readonly Reference[]): Promise<Set<Reference>> {
    const chunks = references.map(chunksOf)
    const { contents } = await this.#cache.openKept(chunks.flat())
    return new Set(references.filter((_, index) => chunks[index]?.every((it) => contents.has(it))))
  }

  /** Keeps data that is in the ring already, whoever stored it. Nothing is uploaded. */
  hold(holdings: readonly Holding[]): Promise<void> {
    const deposits = depositsFor(this.#session.identity.account, holdings)
    return this.#session.blocks.put(deposits, undefined, this.#note)
  }

  /**
   * Ends holds for good. If the ring has been restored since this client last reached it, they stay,
   * as the restore may have brought back what refers to them.
   */
  release(holdings: readonly Holding[]): Promise<void> {
    return this.#session.blocks.release(depositsFor(this.#session.self.account, holdings))
  }

  /** Runs work whose holds must not be lost track of. Unless it succeeds, it leaves a leftover. */
  withTrail<T>(purpose: string, work: (trail: Trail) => Promise<T>): Promise<T> {
    return withTrail(this.#session, purpose, work)
  }

  /** This device's unfinished trails whose purpose starts with `prefix`. */
  leftovers(prefix: string): Promise<Leftover[]> {
    return leftovers(this.#session, prefix)
  }

  /** Made late, because the session has no storage yet when it makes its store. */
  get #cache(): ChunkCache {
    this.#chunkCache ??= new ChunkCache(this.#session)
    return this.#chunkCache
  }

  async #open(chunks: Chunk[], signal?: AbortSignal): Promise<[Chunk, Uint8Array][]> {
    const blocks = zip(chunks, await this.#session.blocks.get(chunks, signal))
    return blocks.map(([chunk, block]) => [chunk, decryptChunk(chunk, block)])
  }
}

/** The reference is complete once all the blocks have been read. */
export function encryptData(
  identity: Self,
  data: Data,
  isPrivate = false,
): { reference: Reference; blocks: ReturnType<typeof encryptChunks> } {
  const { authority, domain } = identity.organisation
  const { secret } = identity.keyring
  const reference: Reference = { home: domain, size: 0, chunks: [] }
  const convergence = secret && !isPrivate ? { authority, secret } : null
  return { reference, blocks: encryptChunks(data, reference, convergence) }
}

export function depositsFor(account: string, holdings: readonly Holding[]): Deposit[] {
  const holds = new Map<string, Set<Hold>>()
  for (const {
    references,
    hold: reference,
    holder = account,
    recipient,
    space,
    grant,
  } of holdings) {
    const hold = { holder, recipient, space, grant, reference }
    for (const { handle } of references.flatMap(({ chunks }) => chunks)) {
      holds.set(handle, (holds.get(handle) ?? new Set<Hold>()).add(hold))
    }
  }
  return [...holds].map(([handle, own]) => ({ handle, holds: [...own] }))
}

import * as v from 'valibot'
import type { Author } from '#shared/author'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { FRESH_CHUNKS, Pointer } from '#shared/channel'
import { only } from '#shared/collections'
import { hasCode, type RingpostError } from '#shared/errors'
import { hash } from '#shared/hash'
import { addressOf, compareVersions, type Head, type Locator } from '#shared/head'
import { parse } from '#shared/schema'
import type { Scope } from '#shared/signature'
import { lock, unlock } from '../crypto/locked.ts'
import { describe, tampering } from '../heads.ts'
import type { LogAccess } from '../log/frames.ts'
import type { Session } from '../session.ts'
import type { TopicPlace } from '../topics/events.ts'
import { ChunkId, ChunkReader, type NewChunk } from './chunks.ts'
import { EMPTY, type Graph, isUnreadableOrNewer } from './reach.ts'

const StoredGraph = v.object({ root: v.nullable(ChunkId), tree: v.boolean() })

/** A verified version of a pointer. */
export interface PointerState extends Graph {
  head: Head | null
  closed: boolean
  /** Its writer signed something that won't open. It then has no root, and can only be emptied. */
  fault?: RingpostError
}

export interface PointerWrite extends Graph {
  base: Head | null
  fresh: NewChunk[]
  closed: boolean
  writer: string
  operation: string
}

const UNREAD: PointerState = { ...EMPTY, head: null, closed: false }

/** The head of one channel: a signed, sequenced pointer to its root chunk. */
export class ChannelPointer {
  readonly locator: Locator
  readonly chunks: ChunkReader
  /** The newest version that has been seen. Only a restore takes it back. */
  state = UNREAD
  readonly #session: Session
  readonly #access: LogAccess

  constructor(session: Session, { locator, access }: TopicPlace) {
    const { authority, blocks } = session
    this.locator = locator
    this.#session = session
    this.#access = access
    const address = addressOf(authority, locator)
    this.chunks = new ChunkReader(blocks, { label: 'channel chunk', authority, address })
  }

  async read(): Promise<PointerState> {
    const known = this.state.head
    // A first read may be after some other part than the one that changed last.
    const query = { ...this.locator, known, withChunks: known !== null }
    const { head, lost, chunks = [] } = only(await this.#session.heads.read([query]))
    if (lost && head !== 'unchanged') this.state = UNREAD
    // Filed under their own hashes, so wrong ones are never found.
    for (const block of chunks.slice(0, FRESH_CHUNKS)) this.chunks.keep(await hash(block), block)
    if (head && head !== 'unchanged') await this.#follow(head)
    return this.state
  }

  /** The base for a write, whose key will then be one that nobody who has left by now holds. */
  async readForWriting(): Promise<PointerState> {
    const [state] = await Promise.all([this.read(), this.#access.recheck?.()])
    return state
  }

  /** One compare-and-set. It can be repeated, and then says whether it won the first time. */
  async write(write: PointerWrite): Promise<boolean> {
    const { base, root, tree, fresh, closed, writer, operation } = write
    const key = await this.#access.currentKey()
    const { voice } = this.#session.connection
    const scope = this.#scopeOf({ n: (base?.n ?? 0) + 1, by: voice.by })
    const content: Pointer = {
      locked: lock(key, scope, encodeVersioned({ root, tree })),
      fresh: fresh.map(({ id: { handle, size } }) => ({ handle, size })),
      closed,
    }
    const { won, head } = await this.#session.heads.write({
      locator: this.locator,
      base,
      content,
      frames: fresh.map(({ bytes }) => bytes),
      voice,
      resume: { writer, operation },
    })
    // A loser reads the winner's version afresh, since its chunks then come with it.
    if (won) await this.#follow(head)
    return won
  }

  async #follow(head: Head): Promise<void> {
    await this.#access.checkAuthor(head.by).catch((cause: unknown) => {
      if (!hasCode(cause, 'bad_signature')) throw cause
      throw tampering(`The ring gave a forged ${describe(this.locator)}: ${cause.message}`)
    })
    const opened = await this.#open(head)
    if (!this.state.head || compareVersions(head, this.state.head) > 0) this.state = opened
    await this.#session.heads.remember(head)
  }

  async #open(head: Head): Promise<PointerState> {
    try {
      const { locked, closed } = parse(Pointer, head.content, 'the pointer')
      const plain = await unlock(this.#access, this.#scopeOf(head), locked)
      return { ...decodeVersioned(StoredGraph, plain, 'the pointer'), head, closed }
    } catch (fault) {
      if (!isUnreadableOrNewer(fault)) throw fault
      return { ...EMPTY, head, closed: false, fault }
    }
  }

  /** Bound to the version and its signer, so that nobody can sign another's pointer as their own. */
  #scopeOf({ n, by }: { n: number; by: Author }): Scope {
    const { authority, address } = this.chunks.scope
    return { label: 'channel pointer', authority, address: `${address} ${n} ${by.key}` }
  }
}

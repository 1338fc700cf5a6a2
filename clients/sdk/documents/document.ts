import { Bell } from '#shared/bell'
import { checkLimit } from '#shared/limits'
import { type Publisher, untilAnswered } from '../channels/change.ts'
import type { ChannelLink } from '../channels/channel-link.ts'
import type { ChunkId, ChunkSource } from '../channels/chunks.ts'
import { abortable } from '../waiting.ts'
import type { WriteResult } from '../write-result.ts'
import { checkJson, type Json, keysOf, type Path, sizeOf } from './json.ts'
import { editor, loadValues } from './late.ts'
import type { Edit } from './values.ts'
import type { ChannelName, WaitingEdits } from './waiting-edits.ts'

/**
 * A JSON value on a channel, which several devices read and change by path. Every change is atomic,
 * and costs in proportion to itself rather than to the document. Objects do not keep their key order.
 */
export class SharedDocument {
  readonly #name: ChannelName
  readonly #link: ChannelLink
  readonly #waiting: WaitingEdits
  /** Each watch's way to start sending waiting edits. */
  readonly #senders = new Set<() => void>()

  /** @internal */
  constructor(name: ChannelName, link: ChannelLink, waiting: WaitingEdits) {
    this.#name = name
    this.#link = link
    this.#waiting = waiting
  }

  /** `undefined` if there is nothing at `path`. This device's earlier edits go first. */
  async get(path: Path = '', { signal }: { signal?: AbortSignal } = {}): Promise<Json | undefined> {
    const keys = keysOf(path)
    const read = async (): Promise<Json | undefined> => {
      await this.#link.turns.take(() => this.#sendWaiting())
      return this.#link.read(({ root }, { chunks }) => jsonAt(chunks, root, keys))
    }
    return abortable(read(), signal)
  }

  /** Objects are made on the way as needed. In an array, `-` appends. */
  async set(path: Path, value: Json): Promise<WriteResult> {
    return this.#edit([editOf(keysOf(path), value)])
  }

  /** Later elements of an array move up. */
  async remove(path: Path): Promise<WriteResult> {
    return this.#edit([{ keys: keysOf(path) }])
  }

  /** Sets several members of the object at `path` at once, and removes those given as `undefined`. */
  async update(path: Path, members: Record<string, Json | undefined>): Promise<WriteResult> {
    const above = keysOf(path)
    const edits = Object.entries(members).map(([key, value]): Edit => {
      const keys = keysOf([...above, key])
      return value === undefined ? { keys } : editOf(keys, value)
    })
    return this.#edit(edits)
  }

  /**
   * Replaces the value at `path` with what `change` makes of it, and asks again if another writer came
   * first. Returning `undefined` changes nothing. It waits out an outage, and takes effect once.
   */
  async transaction<T extends Json = Json>(
    path: Path,
    change: (current: T | undefined) => T | undefined,
    { signal }: { signal?: AbortSignal } = {},
  ): Promise<T | undefined> {
    const keys = keysOf(path)
    let result: T | undefined
    const publisher: Publisher = async (root, draft) => {
      result = change((await jsonAt(draft, root, keys)) as T | undefined)
      return result === undefined ? root : editor([editOf(keys, result)])(root, draft)
    }
    await this.#link.change(publisher, signal, () => this.#sendWaiting())
    return result
  }

  /**
   * Yields the value at `path` now, and whenever it has changed. A slow reader gets only the newest.
   * Meanwhile, this device's waiting edits are sent as soon as the ring can be reached.
   */
  async *watch(
    path: Path = '',
    { signal }: { signal?: AbortSignal } = {},
  ): AsyncGenerator<Json | undefined> {
    const keys = keysOf(path)
    let shown: string | undefined
    const changes = this.#link.follow(async ({ root }, { chunks }) => {
      const { identityOf, jsonIn, slotAt } = await loadValues()
      const slot = await slotAt(chunks, root, keys)
      const identity = identityOf(slot)
      const values = identity === shown ? [] : [slot && (await jsonIn(chunks, slot))]
      shown = identity
      return values
    }, signal)
    const stopSending = this.#keepSending(signal)
    try {
      for await (const values of changes) yield* values
    } finally {
      stopSending()
    }
  }

  #keepSending(signal: AbortSignal | undefined): () => void {
    const ending = new AbortController()
    const edited = new Bell()
    const ring = (): void => edited.ring()
    const stop = (): void => {
      this.#senders.delete(ring)
      signal?.removeEventListener('abort', stop)
      ending.abort()
    }
    const send = async (): Promise<void> => {
      do await untilAnswered(() => this.#sendWaiting(), ending.signal)
      while (await edited.wait(Infinity, ending.signal))
    }
    this.#senders.add(ring)
    signal?.addEventListener('abort', stop)
    // An edit that can't be sent stays in the outbox, which says why.
    send().catch(stop)
    return stop
  }

  async #edit(edits: Edit[]): Promise<WriteResult> {
    if (await this.#link.turns.take(() => this.#waiting.makeOrAdd(this.#name, edits)))
      return 'stored'
    for (const wake of this.#senders) wake()
    return 'waiting'
  }

  #sendWaiting(): Promise<void> {
    return this.#waiting.send(this.#name)
  }
}

async function jsonAt(
  source: ChunkSource,
  root: ChunkId | null,
  keys: string[],
): Promise<Json | undefined> {
  const { jsonIn, slotAt } = await loadValues()
  const slot = await slotAt(source, root, keys)
  return slot && jsonIn(source, slot)
}

/** With a copy, since the caller may change the value before its turn comes. */
function editOf(keys: string[], value: unknown): Edit {
  checkJson(value, keys.length)
  const text = JSON.stringify(value)
  checkLimit('documentBytes', sizeOf(text), 'The size of the value')
  return { keys, value: JSON.parse(text) as Json }
}

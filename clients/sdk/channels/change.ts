import { randomId } from '#shared/bytes'
import { travelWithPointer } from '#shared/channel'
import { hasCode, isTransient, isUnreadable, RingpostError } from '#shared/errors'
import { type Head, RECENT_WRITERS } from '#shared/head'
import { noSuchShare } from '#shared/share'
import type { Session } from '../session.ts'
import { backOff, sleep } from '../waiting.ts'
import { type ChunkId, ChunkWriter, type Draft } from './chunks.ts'
import type { ChunkHolds } from './holds.ts'
import type { ChannelPointer, PointerState, PointerWrite } from './pointer.ts'
import { type Step, stepTo } from './reach.ts'

const MAX_RACES = 64
/** An operation's id starts with this much of its change's, and the rest tells attempts apart. */
const CHANGE_DIGITS = 16

/**
 * Builds the next root from the present one. If another writer comes first it is called again, with
 * the same draft, whose chunks it may use again.
 */
export type Publisher = (root: ChunkId | null, draft: Draft) => Promise<ChunkId | null>

/** A pointer remembers each recent writer's last change, so a change in doubt is its writer's last. */
export interface ChangeId {
  writer: string
  change: string
}

/** Keeps the version that a change was last sent as, for whoever takes it up after a crash. */
export interface Journal {
  lastSent(): Promise<number | undefined>
  noteSending(version: number): Promise<void>
}

export interface Intent extends ChangeId {
  journal?: Journal
  /** `empty` works on a damaged pointer too, and `close` on any. */
  action: Publisher | 'empty' | 'close'
}

type Attempt = Step & PointerWrite

/** One change to a channel, which is made once however often it is tried. */
export class Change {
  readonly #pointer: ChannelPointer
  readonly #holds: ChunkHolds
  readonly #intent: Intent
  readonly #draft: ChunkWriter
  /** By handle, the chunks that the ring may hold for this change. */
  readonly #sent = new Map<string, ChunkId>()
  readonly #stored = new Set<string>()
  /** It may have won, or may yet, so nothing is released until that is known. */
  #unanswered: Attempt | undefined
  /** An attempt is known to have lost, so the version in the journal is not in doubt. */
  #hasLost = false

  constructor(session: Session, pointer: ChannelPointer, holds: ChunkHolds, intent: Intent) {
    this.#pointer = pointer
    this.#holds = holds
    this.#intent = intent
    this.#draft = new ChunkWriter(pointer.chunks, session.self.grant?.id)
  }

  /** After a passing failure other than `outcome_unknown`, call it again. */
  async make(): Promise<PointerState> {
    let winner: Attempt | undefined
    try {
      winner = await this.#race()
    } catch (error) {
      if (!isTransient(error) && !this.#unanswered) await this.#releaseAllBut(undefined)
      throw error
    }
    await this.#releaseAllBut(winner)
    return this.#pointer.state
  }

  /** Returns the attempt that won, or nothing if none was needed. */
  async #race(): Promise<Attempt | undefined> {
    for (let races = 0; races < MAX_RACES; races++) {
      if (races > 1) await sleep(backOff(races, 4, 500))
      const attempt = this.#unanswered ?? (await this.#prepare())
      if (!attempt) return undefined
      await this.#intent.journal?.noteSending((attempt.base?.n ?? 0) + 1)
      this.#unanswered = attempt
      const won = await this.#pointer.write(attempt)
      if (won) return attempt
      this.#unanswered = undefined
      this.#hasLost = true
    }
    throw new RingpostError('unavailable', 'Too many devices are writing to one channel. Try again')
  }

  async #prepare(): Promise<Attempt | undefined> {
    const { writer, change, action, journal } = this.#intent
    const from = await this.#pointer.readForWriting()
    const prefix = change.slice(0, CHANGE_DIGITS)
    const last = from.head?.writers.find((it) => it.writer === writer)
    if (last?.operation.startsWith(prefix) || (from.closed && action === 'close')) return undefined
    if (from.closed) throw noSuchShare(this.#pointer.locator)
    if (!this.#hasLost && hasForgotten(from.head, await journal?.lastSent()))
      throw new RingpostError('outcome_unknown', 'Too many others wrote to tell whether this won')

    const root = await this.#rootAfter(from)
    const closed = action === 'close'
    if (root?.handle === from.root?.handle && !closed && !from.fault) return undefined
    const step = closed
      ? { root, tree: from.tree, added: [], dropped: [] }
      : await stepTo(root, from, this.#draft)
    const operation = prefix + randomId().slice(CHANGE_DIGITS)
    return { ...step, fresh: await this.#send(step), base: from.head, closed, writer, operation }
  }

  async #rootAfter({ root, fault }: PointerState): Promise<ChunkId | null> {
    const { action } = this.#intent
    // A closed pointer keeps its root, so that a deletion which is cut short can be taken up again.
    if (action === 'close') return root
    if (fault && !(action === 'empty' && isUnreadable(fault))) throw fault
    return action === 'empty' ? null : action(root, this.#draft)
  }

  /** Stores the new chunks, unless they are few enough to go with the pointer, which it returns. */
  async #send({ added }: Step): Promise<Attempt['fresh']> {
    const lacking = added.filter(({ id }) => !this.#stored.has(id.handle))
    for (const { id } of lacking) this.#sent.set(id.handle, id)
    if (travelWithPointer(lacking.map(({ id }) => id))) return lacking
    await this.#holds.store(this.#pointer.locator, lacking)
    for (const { id } of lacking) this.#stored.add(id.handle)
    return []
  }

  async #releaseAllBut(winner: Attempt | undefined): Promise<void> {
    // The top comes last, and so stays longest in the cache.
    for (const { id, bytes } of winner?.added.toReversed() ?? []) {
      this.#sent.delete(id.handle)
      this.#pointer.chunks.keep(id.handle, bytes)
    }
    const unreached = [...this.#sent.values(), ...(winner?.dropped ?? [])]
    // A release is final, so these chunks must never be part of another attempt.
    this.#draft.made.clear()
    this.#sent.clear()
    await this.#holds.discard(this.#pointer.locator, unreached)
  }
}

/** Whether the writer of `version` may have been pushed off the list of recent ones. */
function hasForgotten(head: Head | null, version = Infinity): boolean {
  return head?.writers.length === RECENT_WRITERS && head.writers.every(({ n }) => n > version)
}

export function isWorthRepeating(error: unknown): boolean {
  return isTransient(error) && !hasCode(error, 'outcome_unknown')
}

/** Repeats `work` through outages, until it succeeds, is refused, or `signal` aborts. */
export async function untilAnswered<T>(work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
  for (let failures = 0; ; failures++) {
    signal?.throwIfAborted()
    try {
      return await work()
    } catch (error) {
      if (!isWorthRepeating(error)) throw error
    }
    await sleep(backOff(failures, 100, 10_000), signal)
  }
}

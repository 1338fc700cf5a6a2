import * as v from 'valibot'
import { equalBytes } from '#shared/bytes'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { messageOf, RingpostError } from '#shared/errors'
import { hashSync } from '#shared/hash'
import { LogShape, Position } from '#shared/log'
import { Bytes, Count, Id } from '#shared/schema'
import type { Scope } from '#shared/signature'
import { lock, unlock } from '../crypto/locked.ts'
import type { Session } from '../session.ts'
import { Reference } from '../store/chunks.ts'
import type { Store, Stored } from '../store/store.ts'
import type { LogAccess } from './frames.ts'
import { joinPieces, splitPieces } from './pieces.ts'
import { isWorthSaving, type Projection } from './projection.ts'

const Snapshot = v.object({ ...Position.entries, weight: Count, size: Count, locked: Bytes })
export type Snapshot = v.InferOutput<typeof Snapshot>

/** What a log's head holds. */
export const LogContent = v.object({ ...LogShape.entries, snapshot: v.nullable(Snapshot) })
export type LogContent = v.InferOutput<typeof LogContent>

const StoredSchema = v.object({ reference: Reference, hold: Id })

/**
 * A log's state kept in the store, so that a new device need not replay every record. No write takes
 * an extra round trip for it: a snapshot is uploaded beside one write and named by the next, and the
 * one that it replaces is released beside a third. In between, the device keeps a note of each.
 */
export class Snapshots {
  readonly #session: Session
  readonly #store: Store
  readonly #access: LogAccess
  readonly #scope: Scope
  readonly #prefix: string
  /** By their keys in the vault. */
  #noted: Map<string, Snapshot> | undefined

  constructor(session: Session, store: Store, access: LogAccess, scope: Scope) {
    this.#session = session
    this.#store = store
    this.#access = access
    this.#scope = { ...scope, label: 'snapshot' }
    this.#prefix = `cache/log/${scope.address}/snapshots/`
  }

  /** The snapshot that the head after `log` should name. Each is later than the one before it. */
  async next(log: LogContent): Promise<Snapshot | null> {
    if (this.#access.shared) return null
    let next = log.snapshot
    for (const snapshot of (await this.#notes()).values()) {
      if (snapshot.count > (next?.count ?? 0) && snapshot.count <= log.count) next = snapshot
    }
    return next
  }

  /**
   * The work to do beside a write that names `next` in place of `current`. The projection must not
   * change meanwhile. The write stands whether or not this works, so a failure is only a warning.
   */
  async tend<S, R>(
    projection: Projection<S, R>,
    current: Snapshot | null,
    next: Snapshot | null,
  ): Promise<void> {
    if (this.#access.shared) return
    const { weight, whole } = projection
    const due = whole && isWorthSaving(weight - (next?.weight ?? 0), next?.size ?? 0)
    const results = await Promise.allSettled([
      due && this.#upload(projection),
      current && this.#releaseOutdated(current),
      current && next !== current && this.#note(current),
    ])
    for (const result of results) {
      if (result.status === 'fulfilled') continue
      const cause: unknown = result.reason
      const code = cause instanceof RingpostError ? cause.code : 'storage_full'
      const message = `A log's snapshot could not be renewed: ${messageOf(cause)}`
      this.#session.warn(new RingpostError(code, message, { cause }))
    }
  }

  async *fetch(snapshot: Snapshot): AsyncGenerator<Uint8Array> {
    yield* splitPieces(this.#store.read((await this.#stored(snapshot)).reference))
  }

  async #upload<S, R>(projection: Projection<S, R>): Promise<void> {
    const { position, weight } = projection
    const key = await this.#access.currentKey()
    await this.#store.withTrail(this.#prefix + position.count, async ({ store }) => {
      const stored = await store.put(joinPieces(projection.save()), { private: true })
      const locked = lock(key, this.#scope, encodeVersioned(stored))
      await this.#note({ ...position, weight, size: stored.reference.size, locked })
    })
  }

  /** Once a head names `current`, no later head can name one that is not newer. */
  async #releaseOutdated(current: Snapshot): Promise<void> {
    const notes = await this.#notes()
    const outdated = [...notes].filter(
      ([, { count, locked }]) => count <= current.count && !equalBytes(locked, current.locked),
    )
    const stored = await Promise.all(outdated.map(([, snapshot]) => this.#stored(snapshot)))
    await this.#store.release(
      stored.map(({ reference, hold }) => ({ references: [reference], hold })),
    )
    for (const [key] of outdated) {
      notes.delete(key)
      await this.#session.vault.delete(key)
    }
    if (outdated.length === 0) return
    for (const { purpose, settle } of await this.#store.leftovers(this.#prefix)) {
      if (Number(purpose.slice(this.#prefix.length)) < current.count) await settle(new Set())
    }
  }

  async #note(snapshot: Snapshot): Promise<void> {
    const key = this.#prefix + hashSync(snapshot.locked)
    const notes = await this.#notes()
    notes.set(key, snapshot)
    await this.#session.vault.set(key, snapshot)
  }

  async #notes(): Promise<Map<string, Snapshot>> {
    if (this.#noted) return this.#noted
    const { vault } = this.#session
    const notes = new Map<string, Snapshot>()
    for (const key of await vault.keys(this.#prefix)) {
      const snapshot = await vault.get(key, Snapshot)
      if (snapshot) notes.set(key, snapshot)
    }
    this.#noted = notes
    return notes
  }

  async #stored({ locked }: Snapshot): Promise<Stored> {
    return decodeVersioned(
      StoredSchema,
      await unlock(this.#access, this.#scope, locked),
      'the snapshot',
    )
  }
}

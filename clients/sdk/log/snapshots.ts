import * as v from 'valibot'
import { decodeVersioned, encodeVersioned } from '#shared/cbor'
import { LogShape, Position } from '#shared/log'
import { Bytes, Count, Id } from '#shared/schema'
import type { Scope } from '#shared/signature'
import { Reference } from '../store/chunks.ts'
import type { Store, Stored } from '../store/store.ts'
import { type LogAccess, lock, unlock } from './frames.ts'
import { isWorthSaving, type Projection } from './projection.ts'

const Snapshot = v.object({ ...Position.entries, weight: Count, size: Count, locked: Bytes })
export type Snapshot = v.InferOutput<typeof Snapshot>

/** What a log's head holds. */
export const LogContent = v.object({ ...LogShape.entries, snapshot: v.nullable(Snapshot) })
export type LogContent = v.InferOutput<typeof LogContent>

const StoredSchema = v.object({ reference: Reference, hold: Id })

/** A log's state kept in the store, so that a new device need not replay every record. */
export class Snapshots {
  readonly #store: Store
  readonly #access: LogAccess
  readonly #scope: Scope

  constructor(store: Store, access: LogAccess, scope: Scope) {
    this.#store = store
    this.#access = access
    this.#scope = { ...scope, label: 'snapshot' }
  }

  /** The snapshot that the next head should name: a new one if that is due, or else `current`. */
  async next<S, R>(
    projection: Projection<S, R>,
    current: Snapshot | null,
  ): Promise<Snapshot | null> {
    const { position, weight, whole } = projection
    if (this.#access.shared) return null
    if (!whole || !isWorthSaving(weight - (current?.weight ?? 0), current?.size ?? 0))
      return current
    const stored = await this.#store.put(projection.save(), { private: true })
    const locked = lock(await this.#access.currentKey(), this.#scope, encodeVersioned(stored))
    return { ...position, weight, size: stored.reference.size, locked }
  }

  async fetch(snapshot: Snapshot): Promise<Uint8Array> {
    return this.#store.get((await this.#stored(snapshot)).reference)
  }

  async release(snapshot: Snapshot): Promise<void> {
    const { reference, hold } = await this.#stored(snapshot)
    await this.#store.release([{ references: [reference], hold }])
  }

  async #stored({ locked }: Snapshot): Promise<Stored> {
    return decodeVersioned(
      StoredSchema,
      await unlock(this.#access, this.#scope, locked),
      'the snapshot',
    )
  }
}

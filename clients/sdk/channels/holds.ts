import * as v from 'valibot'
import { chunkHold } from '#shared/channel'
import { groupBy } from '#shared/collections'
import { hasCode, isTransient } from '#shared/errors'
import { Locator } from '#shared/head'
import { Count, Hex256, Id } from '#shared/schema'
import type { JobType, Outbox } from '../outbox.ts'
import type { Session } from '../session.ts'
import type { ChunkId, NewChunk } from './chunks.ts'

const Unreached = v.object({
  locator: Locator,
  chunks: v.array(v.object({ handle: Hex256, grant: v.optional(Id) })),
  /** A later restore may bring back a version that reaches them. */
  generation: v.optional(Count),
})
type Unreached = v.InferOutput<typeof Unreached>

/** Stores channels' chunks, and releases those that no version will reach again. */
export class ChunkHolds {
  readonly #session: Session
  readonly #jobs: JobType<Unreached>

  constructor(session: Session, outbox: Outbox) {
    this.#session = session
    this.#jobs = outbox.define('channel clean-up', Unreached, (it) => this.#releaseIfAllowed(it))
  }

  store(locator: Locator, chunks: NewChunk[]): Promise<void> {
    const holds = [chunkHold(locator, this.#session.self.grant?.id)]
    return this.#session.blocks.put(
      chunks.map(({ id, bytes }) => ({ handle: id.handle, bytes, holds })),
    )
  }

  release({ locator, chunks, generation }: Unreached): Promise<void> {
    const deposits = [...groupBy(chunks, ({ grant }) => grant)].flatMap(([grant, alike]) => {
      const holds = [chunkHold(locator, grant)]
      return alike.map(({ handle }) => ({ handle, holds }))
    })
    return this.#session.blocks.release(deposits, generation)
  }

  /** For after a change, which stands whatever becomes of this. An outage leaves it to the outbox. */
  async discard(locator: Locator, ids: ChunkId[]): Promise<void> {
    const chunks = ids.map(({ handle, grant }) => ({ handle, grant }))
    const unreached = { locator, chunks, generation: this.#session.heads.generations.current }
    await this.#releaseIfAllowed(unreached).catch(async (error: unknown) => {
      if (!isTransient(error)) throw error
      await this.#jobs.submit(async () => unreached, { later: true })
    })
  }

  async #releaseIfAllowed(unreached: Unreached): Promise<void> {
    await this.release(unreached).catch((error: unknown) => {
      if (!hasCode(error, 'forbidden', 'not_found')) throw error
      this.#session.warn(error)
    })
  }
}

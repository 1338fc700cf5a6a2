import { limits, type Ringpost, RingpostError, type Trail } from '#sdk'
import { encode } from '#shared/cbor'
import { inGroups, zip } from '#shared/collections'
import { isTransient } from '#shared/errors'
import {
  holdingOf,
  type NewMessage,
  type Placed,
  planAdding,
  storeEntries,
} from './folder-entries.ts'
import { changing, checkNotGivenUp } from './folder-leftovers.ts'
import type { Entry, FolderLog, FolderRecord, FolderState, NewEntry } from './folder-log.ts'

/** Keeps each write, and each record, inside the limits. */
const ONE_WRITE = {
  weight: 6 * limits.frameBytes,
  weigh: (entry: NewEntry): number => encode(entry).length + 32,
}

/** Adds to a folder and removes from it, so that an entry's data is held for as long as it is there. */
export class Filing {
  readonly #ringpost: Ringpost
  readonly #id: string
  readonly #log: FolderLog

  constructor(ringpost: Ringpost, id: string, log: FolderLog) {
    this.#ringpost = ringpost
    this.#id = id
    this.#log = log
  }

  /** Uploads the messages, and files all of them or none. */
  add(messages: NewMessage[]): Promise<Placed[]> {
    return this.#changing(async (trail) => {
      const entries = await this.#upload(messages, trail).catch(async (error: unknown) => {
        if (!isTransient(error)) await trail.releaseAll()
        throw error
      })
      return this.#file(entries, trail)
    })
  }

  /** Appends the records that remove the chosen entries, and then lets go of their data. */
  remove(
    choose: (state: FolderState) => Entry[],
    recordsFor: (removed: Entry[]) => FolderRecord[],
  ): Promise<void> {
    return this.#changing(async (trail) => {
      await this.#log.prepare()
      let removed = choose(this.#log.state)
      await trail.note(removed.map(holdingOf))
      await this.#log.update((state) => {
        removed = choose(state)
        return recordsFor(removed)
      })
      await trail.release(removed.map(holdingOf))
    })
  }

  /** Files entries whose data is in the ring already, and returns their UIDs. */
  async adopt(copies: NewEntry[]): Promise<number[]> {
    const uids: number[] = []
    for (const group of inGroups(copies, ONE_WRITE)) {
      await this.#changing(async (trail) => {
        await trail.store.hold(group.map(holdingOf))
        for (const { uid } of await this.#file(group, trail)) uids.push(uid)
      })
    }
    return uids
  }

  async #upload(messages: NewMessage[], { store }: Trail): Promise<NewEntry[]> {
    const [entries] = await Promise.all([storeEntries(store, messages), this.#log.prepare()])
    if (inGroups(entries, ONE_WRITE).length <= 1) return entries
    throw new RingpostError('limit_exceeded', 'Too many messages to add at once. Add fewer')
  }

  /** Adds entries that are held already, in one write, and lets go of those that are not needed. */
  async #file(entries: NewEntry[], trail: Trail): Promise<Placed[]> {
    let places: Placed[] = []
    if (entries.length === 0) return places
    try {
      await this.#log.update((state) => {
        checkNotGivenUp(this.#log, trail)
        const plan = planAdding(state, entries)
        places = plan.places
        return plan.records
      })
    } catch (error) {
      // After any other failure the write may have landed, so the data must stay.
      if (this.#log.state.closed) await trail.releaseAll()
      throw error
    }
    const { entries: filed } = this.#log.state
    const spare = zip(entries, places).filter(
      ([{ hold }, { uid, added }]) => !added && filed.get(uid)?.hold !== hold,
    )
    await trail.release(spare.map(([entry]) => holdingOf(entry)))
    return places
  }

  #changing<T>(work: (trail: Trail) => Promise<T>): Promise<T> {
    return changing(this.#ringpost, this.#id, work)
  }
}

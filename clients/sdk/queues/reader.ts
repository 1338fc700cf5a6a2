import * as v from 'valibot'
import type { Deliveries, Pick } from '#shared/api/queues'
import { type Batch, firstEntries, indexesOf, readBatch, toMask } from '#shared/batch'
import { decode } from '#shared/cbor'
import { compareText } from '#shared/collections'
import { isUnreadable, type RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import { tampering } from '../heads.ts'
import { senderOf } from '../sender.ts'
import type { Session } from '../session.ts'
import { type Entry, type Line, openBatch } from './entries.ts'
import { isLarge } from './large-values.ts'
import type { QueueEntry } from './message.ts'

/** Batches that were only partly delivered are kept, so that the edge need not send them again. */
const BATCHES_KEPT = 8
const LARGE_BYTES_PER_READ = limits.blockBytesPerRead

const AnyValue = v.unknown()

interface OpenedBatch {
  batch: Batch
  entries: Entry[] | RingpostError
}

/** One delivery of one entry. */
export interface Slot {
  batch: Batch
  index: number
  attempt: number
}

export interface Delivered extends Slot {
  read: { entry: Entry; shown: QueueEntry } | RingpostError
}

/** Both in the queue's order. The `unread` come after as many large values as memory should hold. */
export interface Reading {
  delivered: Delivered[]
  unread: Slot[]
}

/** Verifies and decrypts what the edge delivers from one line of a queue. */
export class Reader {
  readonly #session: Session
  #kept = new Map<string, OpenedBatch>()

  constructor(session: Session) {
    this.#session = session
  }

  get have(): string[] {
    return [...this.#kept.keys()]
  }

  async read(line: Line, { picks, batches }: Deliveries): Promise<Reading> {
    const opened = new Map(this.#kept)
    for (const it of await Promise.all(batches.map((signed) => this.#open(line, signed))))
      opened.set(it.batch.id, it)
    const slots = slotsIn(picks, opened)
    const delivered: Delivered[] = []
    let fetched = 0
    for (const { batch, index, attempt, entries } of slots) {
      if (fetched >= LARGE_BYTES_PER_READ) break
      const read = Array.isArray(entries)
        ? await this.#show(batch, index, entries[index] as Entry)
        : entries
      if ('entry' in read && isLarge(read.entry.value)) fetched += read.entry.value.reference.size
      delivered.push({ batch, index, attempt, read })
    }
    this.#kept = new Map([...opened].slice(-BATCHES_KEPT))
    return { delivered, unread: slots.slice(delivered.length) }
  }

  async #open(line: Line, signed: Uint8Array): Promise<OpenedBatch> {
    const batch = await readBatch(signed)
    return { batch, entries: await openBatch(this.#session, line, batch).catch(asFault) }
  }

  async #show(batch: Batch, index: number, entry: Entry): Promise<Delivered['read']> {
    try {
      const encoded = isLarge(entry.value)
        ? await this.#session.store.get(entry.value.reference)
        : entry.value
      // Large byte strings are views, and the application must not get one into a batch that is kept.
      const value = decode(
        AnyValue,
        encoded.length > 0xffff ? encoded.slice() : encoded,
        'the value',
      )
      const id = `${batch.bodyHash.slice(0, 32)}-${index}`
      const shown: QueueEntry = { id, value, time: batch.time, ...senderOf(batch.by) }
      return { entry, shown: entry.dead ? { ...shown, deadLetter: entry.dead } : shown }
    } catch (error) {
      return asFault(error)
    }
  }
}

function slotsIn(picks: Pick[], opened: Map<string, OpenedBatch>): (Slot & OpenedBatch)[] {
  const slots = picks.flatMap(({ batchId, attempt, entries: mask }) => {
    const found = opened.get(batchId)
    if (!found) throw tampering('The edge delivered entries without their batch')
    const { batch, entries } = found
    return indexesOf(toMask(mask) & firstEntries(batch.count)).map((index) => ({
      batch,
      index,
      attempt,
      entries,
    }))
  })
  return slots.sort((a, b) =>
    a.batch === b.batch ? a.index - b.index : compareText(a.batch.id, b.batch.id),
  )
}

function asFault(error: unknown): RingpostError {
  if (isUnreadable(error)) return error
  throw error
}

import * as v from 'valibot'
import type { Deliveries } from '#shared/api/queues'
import { type Batch, indexesOf, readBatch, toMask } from '#shared/batch'
import { decode } from '#shared/cbor'
import { compareText } from '#shared/collections'
import { hasCode, type RingpostError } from '#shared/errors'
import { tampering } from '../heads.ts'
import { senderOf } from '../sender.ts'
import type { Session } from '../session.ts'
import type { Store } from '../store/store.ts'
import { type Entry, type Line, openBatch } from './entries.ts'
import type { QueueEntry } from './message.ts'

/** Batches that were only partly delivered are kept, so that the edge need not send them again. */
const BATCHES_KEPT = 8

/** Faults that lie in the entry itself, and that trying again would not mend. */
const UNREADABLE = [
  'undecryptable',
  'malformed',
  'bad_signature',
  'limit_exceeded',
  'missing_block',
  'damaged_block',
] as const

interface OpenedBatch {
  batch: Batch
  entries: Entry[] | RingpostError
}

export interface Delivered {
  batch: Batch
  index: number
  attempt: number
  read: { entry: Entry; shown: QueueEntry } | RingpostError
}

/** Verifies and decrypts what the edge delivers from one line of a queue. */
export class Reader {
  readonly #session: Session
  readonly #store: Store
  #kept = new Map<string, OpenedBatch>()

  constructor(session: Session, store: Store) {
    this.#session = session
    this.#store = store
  }

  get have(): string[] {
    return [...this.#kept.keys()]
  }

  /** In the queue's order. */
  async read(line: Line, { picks, batches }: Deliveries): Promise<Delivered[]> {
    const opened = new Map(this.#kept)
    for (const it of await Promise.all(batches.map((signed) => this.#open(line, signed))))
      opened.set(it.batch.id, it)
    const delivered: Delivered[] = []
    for (const { batchId, attempt, entries: mask } of picks) {
      const found = opened.get(batchId)
      if (!found) throw tampering('The edge delivered entries without their batch')
      const { batch, entries } = found
      for (const index of indexesOf(toMask(mask)).filter((it) => it < batch.count)) {
        const entry = Array.isArray(entries) ? (entries[index] as Entry) : undefined
        const read = entry ? await this.#show(batch, index, entry) : (entries as RingpostError)
        delivered.push({ batch, index, attempt, read })
      }
    }
    this.#kept = new Map([...opened].slice(-BATCHES_KEPT))
    return delivered.sort((a, b) => compareText(a.batch.id, b.batch.id) || a.index - b.index)
  }

  async #open(line: Line, signed: Uint8Array): Promise<OpenedBatch> {
    const batch = await readBatch(signed)
    return { batch, entries: await openBatch(this.#session, line, batch).catch(asFault) }
  }

  async #show(batch: Batch, index: number, entry: Entry): Promise<Delivered['read']> {
    try {
      const encoded =
        entry.value instanceof Uint8Array
          ? entry.value
          : await this.#store.get(entry.value.reference)
      const shown: QueueEntry = {
        id: `${batch.bodyHash.slice(0, 32)}-${index}`,
        // Large byte strings are views, and the application must not get one into a batch that is kept.
        value: decode(
          v.unknown(),
          encoded.length > 0xffff ? encoded.slice() : encoded,
          'the value',
        ),
        ...senderOf(batch.by),
        time: batch.time,
      }
      return { entry, shown: entry.dead ? { ...shown, deadLetter: entry.dead } : shown }
    } catch (error) {
      return asFault(error)
    }
  }
}

function asFault(error: unknown): RingpostError {
  if (hasCode(error, ...UNREADABLE)) return error
  throw error
}

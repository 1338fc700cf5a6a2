import { sha256 } from '@noble/hashes/sha2.js'
import { toHex, toUtf8 } from '#shared/bytes'
import { isChosenRange } from '#shared/placement'
import { lastingPart, type State } from '../protocol/item.ts'
import type { Digest } from '../protocol/operations.ts'
import type { Sql } from './sql.ts'

const COUNT_BYTES = 4
const SLOT_BYTES = 12
const SLOTS_PER_PAGE = 256

/**
 * For each range, the number of items and the XOR of their hashes, kept up as items change. They are
 * packed 256 to a row, so comparing two whole nodes reads 16 rows on each.
 */
export class Digests {
  readonly #sql: Sql
  readonly #changed = new Map<string, Uint8Array>()

  constructor(sql: Sql) {
    this.#sql = sql
  }

  record(range: string, id: string, before: State | null, after: State | null): void {
    const parts = [before, after].map((state) => state && lastingPart(state))
    if (parts[0] === parts[1]) return
    const slot = this.#slot(range)
    const view = new DataView(slot.buffer, slot.byteOffset)
    view.setUint32(0, view.getUint32(0) + Number(after !== null) - Number(before !== null))
    for (const part of parts) {
      if (part === null) continue
      const hash = sha256(toUtf8(`${id} ${part}`))
      for (let at = COUNT_BYTES; at < SLOT_BYTES; at++) slot[at] = (slot[at] ?? 0) ^ (hash[at] ?? 0)
    }
  }

  /** Writes each changed page once, however many items changed. */
  flush(): void {
    for (const [page, slots] of this.#changed) {
      this.#sql.run(
        'INSERT INTO digests VALUES (?, ?) ON CONFLICT DO UPDATE SET slots = excluded.slots',
        page,
        slots,
      )
    }
    this.#changed.clear()
  }

  /** The digest of every range that is not empty. */
  all(): Record<string, Digest> {
    const digests: Record<string, Digest> = {}
    const rows = this.#sql.run<{ page: string; slots: Uint8Array }>('SELECT * FROM digests')
    for (const { page, slots } of rows) {
      const view = new DataView(slots.buffer, slots.byteOffset)
      for (let at = 0; at < slots.length; at += SLOT_BYTES) {
        const count = view.getUint32(at)
        if (count === 0) continue
        const suffix = isChosenRange(page) ? '' : (at / SLOT_BYTES).toString(16).padStart(2, '0')
        const sum = toHex(slots.subarray(at + COUNT_BYTES, at + SLOT_BYTES))
        digests[page + suffix] = { count, sum }
      }
    }
    return digests
  }

  #slot(range: string): Uint8Array {
    const chosen = isChosenRange(range)
    const page = chosen ? range : range.slice(0, 1)
    const slots =
      this.#changed.get(page) ??
      this.#sql.run<{ slots: Uint8Array }>('SELECT slots FROM digests WHERE page = ?', page)[0]
        ?.slots ??
      new Uint8Array(SLOT_BYTES * (chosen ? 1 : SLOTS_PER_PAGE))
    this.#changed.set(page, slots)
    const start = chosen ? 0 : Number.parseInt(range.slice(1), 16) * SLOT_BYTES
    return slots.subarray(start, start + SLOT_BYTES)
  }
}

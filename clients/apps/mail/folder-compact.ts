/** An index is all in memory, where an entry as it was decoded takes twice the room that it needs. */
import type { Entry, NewEntry } from './folder-log.ts'
import type { Mailbox, Summary } from './mime/index.ts'

const SHARED_VALUES = 4096
/** Smaller ones would pin the gaps that passing frames leave in memory. */
const SLAB_BYTES = 256 * 1024

/** Leaving out a field that is optional is then an error too. */
type Whole<T> = T & Record<keyof T, unknown>

const sharedValues = new Map<string, unknown>()
let slab = new Uint8Array()

/** Each field is named, because only a literal is made with room for just its own fields. */
export function compact(entry: NewEntry, uid: number, modSeq: number): Whole<Entry> {
  return {
    uid,
    modSeq,
    stored: inSlab(entry.stored),
    trace: entry.trace,
    size: entry.size,
    wireSize: entry.wireSize,
    summary: compactSummary(entry.summary),
    signer: entry.signer && shared(entry.signer),
    outside: entry.outside,
    recipients: shared(entry.recipients),
    received: entry.received,
    flags: shared(entry.flags),
    hold: entry.hold,
    origin: entry.origin,
    merged: entry.merged,
  }
}

function compactSummary(summary: Summary): Whole<Summary> {
  return {
    from: summary.from && shared(summary.from),
    to: shared(summary.to.map(shared)),
    cc: shared(summary.cc.map(shared)),
    subject: summary.subject,
    date: summary.date,
    messageId: summary.messageId,
    inReplyTo: summary.inReplyTo,
    references: summary.references.length > 0 ? summary.references : shared([]),
    attachments: summary.attachments,
  }
}

/** People, flags and empty lists repeat. Many messages then have the one value, so it is frozen. */
function shared<T extends string | Mailbox | readonly (string | Mailbox)[]>(value: T): T {
  const key = JSON.stringify(value)
  if (sharedValues.size === SHARED_VALUES) sharedValues.clear()
  if (!sharedValues.has(key)) sharedValues.set(key, Object.freeze(value))
  return sharedValues.get(key) as T
}

/** A buffer of their own would cost more than the bytes do. */
function inSlab(bytes: Uint8Array): Uint8Array {
  if (bytes.length > SLAB_BYTES / 8) return bytes
  if (bytes.length > slab.length) slab = new Uint8Array(SLAB_BYTES)
  const copy = slab.subarray(0, bytes.length)
  copy.set(bytes)
  slab = slab.subarray(bytes.length)
  return copy
}

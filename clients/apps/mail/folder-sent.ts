/**
 * Every send is filed in Sent, and most mail programs file a copy of their own too, before or
 * after. The program's copy stays, since it may have a Bcc field and the program knows its UID.
 */
import type { Ringpost, Trail } from '#sdk'
import { concatBytes, equalBytes } from '#shared/bytes'
import { groupBy } from '#shared/collections'
import type { Folder } from './folder.ts'
import { holdingOf } from './folder-entries.ts'
import { changing } from './folder-leftovers.ts'
import type { Entry, FolderState } from './folder-log.ts'
import { parseStructure, toWire } from './mime/index.ts'
import { isLineBreakByte } from './mime/lines.ts'

/** Only the newest are looked at, so that the cost does not grow with the folder. */
const NEWEST = 1000
/** mbsync marks whatever it uploads with X-TUID. */
const OWN_FIELDS = ['bcc', 'resent-bcc', 'x-tuid']

/** Pairs each send with at most one copy, and only if the two are the same byte for byte. */
export async function mergeSentCopies(folder: Folder, ringpost: Ringpost): Promise<void> {
  for (const alike of lookAlikes(folder.log.state)) {
    const copies = new Set(alike.filter(({ signer }) => signer === null))
    for (const sent of alike.filter(({ signer }) => signer !== null)) {
      for (const copy of copies) {
        if (!(await areSame(folder, sent, copy))) continue
        copies.delete(copy)
        await changing(ringpost, folder.id, (trail) => merge(folder, trail, sent, copy))
        break
      }
    }
  }
}

function lookAlikes({ entries, uidNext }: FolderState): Iterable<Entry[]> {
  const newest = Array.from({ length: NEWEST }, (_, index) => entries.get(uidNext - NEWEST + index))
  const single = newest.flatMap((entry) => (entry && !entry.trace && !entry.merged ? [entry] : []))
  return groupBy(single, ({ summary }) => `${summary.messageId} ${summary.subject}`).values()
}

async function areSame(folder: Folder, sent: Entry, copy: Entry): Promise<boolean> {
  if (![sent, copy].every(({ uid }) => folder.log.state.entries.has(uid))) return false
  const [a, b] = (await folder.readAll([sent.uid, copy.uid])).map(asSent)
  return a !== undefined && b !== undefined && equalBytes(a, b)
}

/** Without the fields that only a copy has, and the line breaks that SMTP changes or adds. */
function asSent(raw: Uint8Array): Uint8Array {
  const kept: Uint8Array[] = []
  let start = 0
  for (const field of parseStructure(raw).fields) {
    if (!OWN_FIELDS.includes(field.name)) continue
    kept.push(raw.subarray(start, field.start))
    start = field.end
  }
  let end = raw.length
  while (end > start && isLineBreakByte(raw[end - 1])) end--
  return toWire(concatBytes([...kept, raw.subarray(start, end)]))
}

async function merge({ log }: Folder, trail: Trail, sent: Entry, copy: Entry): Promise<void> {
  await trail.note([holdingOf(sent)])
  await log.update(({ entries }) => {
    const free = entries.has(sent.uid) && entries.get(copy.uid)?.signer === null
    return free ? [{ type: 'merge', sent: sent.uid, copy: copy.uid }] : []
  })
  if (!log.state.entries.has(sent.uid)) await trail.release([holdingOf(sent)])
}

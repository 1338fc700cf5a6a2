import { totalLength } from '#shared/bytes'
import { inGroups, zip } from '#shared/collections'
import type { Folder } from '../folder.ts'
import type { Message } from '../message.ts'
import type { Item, Listeners } from './item.ts'
import { READ_BATCH, readable } from './readable.ts'

export interface NamedFolder {
  name: string
  folder: Folder
}

/** Where it falls short it returns the reason, and the export goes on. To stop it, throw. */
export interface ExportWriter {
  /** `newest` is the latest time at which a message in the folder was received. */
  startFolder(name: string, newest: number): Promise<string | undefined>
  /** Returns one result for each item. */
  write(items: Item[]): Promise<(string | undefined)[]>
}

export interface ExportTotals {
  exported: number
  bytes: number
}

export async function exportMail(
  folders: NamedFolder[],
  writer: ExportWriter,
  { onProgress, onProblem }: Listeners<ExportTotals> = {},
): Promise<ExportTotals> {
  const totals = { exported: 0, bytes: 0 }
  for (const { name, folder } of folders) {
    const report = ({ uid }: Message, reason: string): void =>
      onProblem?.({ place: `${name}, UID ${uid}`, reason })
    const messages = await folder.list()
    const newest = messages.reduce((latest, { received }) => Math.max(latest, received), 0)
    const refusal = await writer.startFolder(name, newest)
    if (refusal) onProblem?.({ place: name, reason: refusal })
    for (const batch of inGroups(refusal ? [] : messages, READ_BATCH)) {
      const read = await readable(folder, batch, report)
      const items = read.map(([{ flags, received }, raw]) => ({
        raw,
        folder: name,
        flags,
        received,
      }))
      for (const [[message], reason] of zip(read, await writer.write(items))) {
        if (reason) report(message, reason)
      }
      totals.exported += items.length
      totals.bytes += totalLength(items.map(({ raw }) => raw))
      onProgress?.({ ...totals })
    }
  }
  return totals
}

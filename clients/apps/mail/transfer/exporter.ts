import { totalLength } from '#shared/bytes'
import { inGroups, zip } from '#shared/collections'
import { hasCode } from '#shared/errors'
import type { Folder } from '../folder.ts'
import type { Message } from '../message.ts'
import type { Item, Listeners } from './item.ts'

const BATCH = { count: 1000, weight: 16 * 1024 * 1024, weigh: ({ size }: Message): number => size }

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
    for (const batch of inGroups(refusal ? [] : messages, BATCH)) {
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

/** One message that can't be read must not cost the rest, so a batch that fails is halved. */
async function readable(
  folder: Folder,
  messages: Message[],
  report: (message: Message, reason: string) => void,
): Promise<[Message, Uint8Array][]> {
  try {
    return zip(messages, await folder.readAll(messages.map(({ uid }) => uid)))
  } catch (error) {
    if (!hasCode(error, 'missing_block', 'damaged_block', 'undecryptable', 'not_found')) throw error
    const [first, second] = messages
    if (first && !second) report(first, error.message)
    if (!second) return []
    const half = messages.length >> 1
    const front = await readable(folder, messages.slice(0, half), report)
    return [...front, ...(await readable(folder, messages.slice(half), report))]
  }
}

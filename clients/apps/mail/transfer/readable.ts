import { zip } from '#shared/collections'
import { hasCode } from '#shared/errors'
import type { Folder } from '../folder.ts'
import type { Message } from '../message.ts'

/** How much mail is read at once. */
export const READ_BATCH = {
  count: 1000,
  weight: 16 * 1024 * 1024,
  weigh: ({ size }: Message): number => size,
}

/** One message that can't be read must not cost the rest, so a batch that fails is halved. */
export async function readable(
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

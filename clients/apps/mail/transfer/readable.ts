import { zip } from '#shared/collections'
import { byHalving } from '#shared/halving'
import type { Folder } from '../folder.ts'
import type { Message } from '../message.ts'

/** How much mail is read at once. */
export const READ_BATCH = {
  count: 1000,
  weight: 16 * 1024 * 1024,
  weigh: ({ size }: Message): number => size,
}

/** Those of the messages that can be read, with their bytes. The others are reported. */
export function readable(
  folder: Folder,
  messages: Message[],
  report: (message: Message, reason: string) => void,
): Promise<[Message, Uint8Array][]> {
  return byHalving(messages, {
    codes: ['missing_block', 'damaged_block', 'undecryptable', 'not_found'],
    work: async (some) => zip(some, await folder.readAll(some.map(({ uid }) => uid))),
    onBad: (message, error) => void report(message, error.message),
  })
}

import { setImmediate } from 'node:timers/promises'
import { inGroups } from '#shared/collections'
import { imapLimits } from './limits.ts'
import type { Numbered } from './view.ts'

/** Groups that are small enough to read at once. Other connections get a turn between them. */
export async function* inBatches(messages: readonly Numbered[]): AsyncGenerator<Numbered[]> {
  const batches = inGroups(messages, {
    count: imapLimits.messagesPerRead,
    weight: imapLimits.bytesPerRead,
    weigh: ({ known }) => known.wireSize,
  })
  for (const [index, batch] of batches.entries()) {
    if (index > 0) await setImmediate()
    yield batch
  }
}

export function uidsOf(messages: readonly Numbered[]): number[] {
  return messages.map(({ known }) => known.uid)
}

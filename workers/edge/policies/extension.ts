import type { Hold } from '#shared/block'
import { equalBytes } from '#shared/bytes'
import { encode } from '#shared/cbor'
import { RingpostError } from '#shared/errors'
import { derivedId } from '#shared/hash'
import { EMPTY_LOG, extendLog, LogShape } from '#shared/log'
import { parse } from '#shared/schema'
import { putBlocks } from '../../quorum/blocks.ts'
import { nameBlocks } from '../routes/blocks.ts'
import type { Succession } from './policy.ts'

/**
 * Checks that the new head is the current log plus `frames` and nothing else, so that no writer can
 * erase or hide a record, and stores the clusters that it refers to.
 */
export async function storeExtension(
  succession: Succession,
  holder: Omit<Hold, 'reference'>,
): Promise<void> {
  const { current, next, frames, view } = succession
  const before = current ? parse(LogShape, current.content, 'the current log') : EMPTY_LOG
  const { log, blocks } = await extendLog(before, frames)
  if (!equalBytes(encode(log), encode(parse(LogShape, next.content, 'the log')))) {
    throw new RingpostError(
      'not_an_extension',
      'The new head is not the current log plus the frames',
    )
  }
  const named = await nameBlocks(blocks)
  const hold = { ...holder, reference: derivedId('log-clusters', next.owner, next.label) }
  await putBlocks(view, named, [{ hold, handles: named.map(({ handle }) => handle) }])
}

import { DEAD_TAG, INBOX_LABEL, REPLY_TAG_PREFIX } from '#shared/api/queues'
import { RingpostError } from '#shared/errors'
import { addressOf, type Locator } from '#shared/head'
import { nameOf } from '#shared/names'
import { chosenRange, rangeOf } from '#shared/placement'
import { type QueueSettings, readShareLabel } from '#shared/share'
import type { Lane } from '../protocol/item.ts'
import type { Right } from '../trust/shares.ts'
import { ENTRY_MAX_AGE_MS } from './admission.ts'
import { checkIsAccount } from './caller.ts'
import type { Call } from './handler.ts'
import { openShare } from './share-access.ts'

/** `watch` is anything that reveals no entry. */
export type QueueUse = 'push' | 'pop' | 'watch'

export interface OpenQueue {
  lane: Lane
  maxDepth: number | null
}

/** Where a queue's entries are, if it exists and the caller has the right. */
export async function openQueue(
  locator: Locator,
  tag: string,
  use: QueueUse,
  call: Call,
): Promise<OpenQueue> {
  if (locator.label === INBOX_LABEL) {
    if (use === 'push') await checkRecipient(locator.owner, call)
    else checkIsAccount(call.caller, locator.owner, 'read that inbox')
    return { lane: laneOf(call.authority, locator, tag), maxDepth: null }
  }
  const label = readShareLabel(locator)
  if (label?.kind !== 'queue' || !label.id || label.part) {
    throw new RingpostError('no_such_queue', `${locator.label} is not a queue`)
  }
  const { queue: settings } = await openShare(locator, rightsFor(use, tag), call)
  // A full queue must still be able to drain.
  const maxDepth = tag === DEAD_TAG ? null : (settings?.maxDepth ?? null)
  return { lane: laneOf(call.authority, locator, tag, settings), maxDepth }
}

export function laneOf(
  authority: string,
  locator: Locator,
  tag: string,
  settings?: QueueSettings,
): Lane {
  const queue = addressOf(authority, locator)
  return {
    range: settings?.nodes.length ? chosenRange(settings.nodes) : rangeOf(queue),
    queue,
    tag,
  }
}

function rightsFor(use: QueueUse, tag: string): Right[] {
  if (use === 'watch') return ['read', 'write']
  if (tag === DEAD_TAG) return ['read']
  return (use === 'push') === tag.startsWith(REPLY_TAG_PREFIX) ? ['read'] : ['write']
}

async function checkRecipient(account: string, { directory }: Call): Promise<void> {
  for (const maxAge of [ENTRY_MAX_AGE_MS, 0]) {
    const [entry] = await directory.lookup([nameOf(account)], { maxAge, allowStale: true })
    if (entry?.type === 'person' && entry.account === account) return
    if (!entry) break
  }
  throw new RingpostError('unknown_name', `${nameOf(account)} has no inbox`)
}

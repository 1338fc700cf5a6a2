import { DEAD_TAG, INBOX_LABEL, LINK_TAG, MAIL_TAG, REPLY_TAG_PREFIX } from '#shared/api/queues'
import { RingpostError } from '#shared/errors'
import type { Right } from '#shared/grant'
import { addressOf, type Locator } from '#shared/head'
import { limits } from '#shared/limits'
import { nameOf } from '#shared/names'
import { chosenRange, rangeOf } from '#shared/placement'
import { type QueueSettings, readShareLabel } from '#shared/share'
import type { Lane } from '../protocol/item.ts'
import { checkIsAccount, correspondentOf } from './caller.ts'
import type { Call } from './handler.ts'
import { ENTRY_MAX_AGE_MS } from './identify.ts'
import type { Payer } from './quotas.ts'
import { openShare, sharePayer } from './share-access.ts'

/** `watch` is anything that reveals no entry. */
export type QueueUse = 'push' | 'pop' | 'watch'

export interface OpenQueue {
  lane: Lane
  maxDepth: number | null
  /** A bound on the waiting bytes that is nobody's quota. */
  maxBytes?: number
  /** The bounds are on its own tag, and not on all those in the tag's pool. */
  apart?: boolean
  /** Whose quota its entries count against. Null for an inbox. */
  payer: Payer | null
  /** A new device is leaving its keys in its account's inbox. */
  linking?: boolean
}

/** Where a queue's entries are, if it exists and the caller has the right. */
export async function openQueue(
  locator: Locator,
  tag: string,
  use: QueueUse,
  call: Call,
): Promise<OpenQueue> {
  if (locator.label === INBOX_LABEL) {
    if (use === 'push') await checkRecipient(locator.owner, tag, call)
    else checkIsAccount(call.caller, locator.owner, 'read that inbox')
    const lane = laneOf(call.authority, locator, tag)
    if (call.caller.type === 'visitor') return visitedInbox(lane)
    return { lane, maxDepth: null, payer: null, linking: isLinking(locator.owner, tag, call) }
  }
  const label = readShareLabel(locator)
  if (label?.kind !== 'queue' || !label.id || label.part) {
    throw new RingpostError('no_such_queue', `${locator.label} is not a queue`)
  }
  const policy = await openShare(locator, rightsFor(use, tag), call)
  const lane = laneOf(call.authority, locator, tag, policy.queue)
  // A full queue must still be able to drain.
  if (tag === DEAD_TAG) return { lane, maxDepth: null, payer: null }
  return { lane, maxDepth: policy.queue?.maxDepth ?? null, payer: sharePayer(locator, policy) }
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

/** A peer's member has no quota here, and could otherwise fill the inbox's nodes. */
function visitedInbox(lane: Lane): OpenQueue {
  if (lane.tag === DEAD_TAG) throw new RingpostError('forbidden', 'An inbox has no dead letters')
  return {
    lane,
    maxDepth: limits.inboxEntriesForPeers,
    maxBytes: limits.inboxBytesForPeers,
    // Notices of a kind that nobody takes must not keep mail out for ever.
    apart: lane.tag === MAIL_TAG,
    payer: null,
  }
}

function rightsFor(use: QueueUse, tag: string): Right[] {
  if (use === 'watch') return ['read', 'write']
  if (tag === DEAD_TAG) return ['read']
  return (use === 'push') === tag.startsWith(REPLY_TAG_PREFIX) ? ['read'] : ['write']
}

function isLinking(account: string, tag: string, { caller }: Call): boolean {
  if (caller.type !== 'guest' || !caller.grant.operations.includes('link')) return false
  return tag === LINK_TAG && caller.person.account === account
}

async function checkRecipient(account: string, tag: string, call: Call): Promise<void> {
  const { caller, directory } = call
  if (!correspondentOf(caller) && !isLinking(account, tag, call)) {
    throw new RingpostError('forbidden', 'Only an account can send to an inbox')
  }
  for (const maxAge of [ENTRY_MAX_AGE_MS, 0]) {
    const [entry] = await directory.lookup([nameOf(account)], {
      maxAge,
      allowStale: true,
      trustAbsence: true,
    })
    if (entry?.type === 'person' && entry.account === account) return
    if (!entry) break
  }
  throw new RingpostError('unknown_name', `${nameOf(account)} has no inbox`)
}

import { INBOX_LABEL } from '#shared/api/queues'
import { RingpostError } from '#shared/errors'
import { addressOf, type Locator } from '#shared/head'
import { nameOf } from '#shared/names'
import { rangeOf } from '#shared/placement'
import { ENTRY_MAX_AGE_MS } from './admission.ts'
import { checkIsAccount } from './caller.ts'
import type { Call } from './handler.ts'

export interface OpenQueue {
  range: string
  queue: string
}

/** Where a queue's entries are, if it exists and the caller has the right. */
export async function openQueue(
  locator: Locator,
  right: 'push' | 'pop',
  call: Call,
): Promise<OpenQueue> {
  if (locator.label !== INBOX_LABEL) {
    throw new RingpostError('no_such_queue', `There is no queue ${locator.label}`)
  }
  if (right === 'pop') checkIsAccount(call.caller, locator.owner, 'read that inbox')
  else await checkRecipient(locator.owner, call)
  const queue = addressOf(call.authority, locator)
  return { queue, range: rangeOf(queue) }
}

async function checkRecipient(account: string, { directory }: Call): Promise<void> {
  for (const maxAge of [ENTRY_MAX_AGE_MS, 0]) {
    const [entry] = await directory.lookup([nameOf(account)], { maxAge, allowStale: true })
    if (entry?.type === 'person' && entry.account === account) return
    if (!entry) break
  }
  throw new RingpostError('unknown_name', `${nameOf(account)} has no inbox`)
}

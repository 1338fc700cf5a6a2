/** The gateway's reports of mail that it could not send. */
import { type Failure, newId, type Ringpost, RingpostError } from '#sdk'
import { groupBy } from '#shared/collections'
import { hasCode } from '#shared/errors'
import { sendReport } from '../mail/delivery/returns.ts'
import type { Queued, Return } from './queue.ts'

/** One for the signer's chosen reader, and one for the signer, who alone may know of blind copies. */
export function returnsFor(
  failures: Failure[],
  returnTo: Queued['returnTo'],
): Omit<Return, 'subject' | 'messageId'>[] {
  const readersOf = ({ address }: Failure): string[] | null =>
    returnTo?.about.includes(address) ? returnTo.accounts : null
  return [...groupBy(failures, readersOf)].map(([readers, own]) => {
    return { id: newId(), failures: own, returnTo: readers }
  })
}

export async function sendReturn(
  ringpost: Ringpost,
  { id: postmark, signer, manifest, accepted: time }: Queued,
  { subject, messageId, returnTo, ...report }: Return,
): Promise<void> {
  if (!signer) {
    const lost = report.failures.map(({ address, detail }) => `${address} (${detail})`)
    const message = `A list's mail did not reach ${lost.join(', ')}`
    return ringpost.warn(new RingpostError('unknown_name', message))
  }
  const original = { postmark, time, subject, messageId, manifest, checked: time }
  const send = (readers: string[] | null): Promise<void> =>
    sendReport(
      ringpost,
      { ...original, returnTo: readers, shown: null, waiting: [] },
      report,
      signer,
    )
  // The queue must not wait for another organisation's ring.
  await send(returnTo).catch((error: unknown) => {
    if (!hasCode(error, 'peer_unavailable')) throw error
    return send(null)
  })
}

/** Who gets a report, and how. A report is never tracked itself, so none can lead to another. */
import { type Failure, newId, type Reference, type Ringpost, RingpostError } from '#sdk'
import { concatBytes } from '#shared/bytes'
import { registryOf } from '#shared/directory/change'
import { hasCode } from '#shared/errors'
import { limits } from '#shared/limits'
import { nameOf } from '#shared/names'
import { letterOf, MAIL_KIND } from '../letter.ts'
import { joinManifests, putUnder, sizeOf, storeBytes } from '../manifest.ts'
import { summarize } from '../mime/index.ts'
import { composeBounce, type Reader } from './bounce.ts'
import type { Dispatch, Report } from './tracking.ts'

interface Destination {
  reader: Reader
  accounts(): string[] | Promise<string[]>
}

export function heldBy({ postmark, manifest }: Dispatch): {
  postmark: string
  references: Reference[]
} {
  return { postmark, references: manifest.sources }
}

/** Whether telling of a failure might give away who was sent a blind copy. */
export function isBlind({ shown }: Dispatch, { address }: Pick<Failure, 'address'>): boolean {
  return shown !== null && !shown.includes(address)
}

/**
 * Tries each destination until somebody has it. Safe to repeat: its postmark is the report's id.
 * A gateway reports on mail that another account signed.
 */
export async function sendReport(
  ringpost: Ringpost,
  dispatch: Dispatch,
  report: Report,
  signer = ringpost.account,
): Promise<void> {
  for (const { reader, accounts } of destinationsOf(ringpost, dispatch, report, signer)) {
    const to = await accounts()
    if (to.length === 0) continue
    const send = (enclose: boolean): Promise<boolean> =>
      sendTo(ringpost, to, { dispatch, report, reader, enclose })
    // Only those whom the sender chose may read the message.
    const sent = await send(reader === 'sender').catch((error: unknown) => {
      if (!hasCode(error, 'missing_block')) throw error
      return send(false)
    })
    if (sent) return
  }
  throw new RingpostError('unavailable', 'No inbox would take a report of undelivered mail')
}

function destinationsOf(
  ringpost: Ringpost,
  dispatch: Dispatch,
  report: Report,
  signer: string,
): Destination[] {
  const { notices, account } = ringpost
  const first = report.failures[0] as Failure
  const { list } = first
  const { returnTo } = dispatch
  const registry = (name: string) => (): Promise<string[]> =>
    notices.peopleIn(registryOf(name), 'members')
  const sender: Destination = { reader: 'sender', accounts: () => [signer] }
  const deadLetters: Destination = { reader: 'postmaster', accounts: registry(account) }
  if (list) {
    const owners = (): Promise<string[]> => notices.peopleIn(nameOf(list), 'owners')
    return [
      { reader: 'owner', accounts: owners },
      { reader: 'owner', accounts: registry(list) },
      deadLetters,
      sender,
    ]
  }
  const chosen: Destination[] =
    returnTo && !isBlind(dispatch, first)
      ? [{ reader: 'sender', accounts: () => returnTo }, deadLetters, sender]
      : [sender]
  if (signer === account) return chosen
  // The signer may be gone by now, and the report must end somewhere.
  return [...chosen, deadLetters, { reader: 'postmaster', accounts: () => [account] }]
}

interface Sending {
  dispatch: Dispatch
  report: Report
  reader: Reader
  enclose: boolean
}

/** False if none of `accounts` could be given it. */
async function sendTo(ringpost: Ringpost, accounts: string[], sending: Sending): Promise<boolean> {
  const { notices, store, name } = ringpost
  const { dispatch, report, reader } = sending
  const recipients = accounts.map(nameOf)
  const bounce = { ...report, from: name, to: recipients, reader, original: dispatch }
  const { before, after } = composeBounce(bounce, { enclose: sending.enclose })
  const outline = concatBytes([before, after])
  if (sending.enclose && outline.length + sizeOf(dispatch.manifest) > limits.messageBytes)
    return sendTo(ringpost, accounts, { ...sending, enclose: false })

  // The report's own text is held here only until the notice holds it.
  const scratch = { references: [] as Reference[], hold: newId() }
  const put = putUnder(store, scratch)
  const parts = sending.enclose
    ? [storeBytes(before, put), dispatch.manifest, storeBytes(after, put)]
    : [storeBytes(outline, put)]
  const manifest = joinManifests(await Promise.all(parts))
  const letter = letterOf(manifest, await summarize(outline), '\r\n')
  const message = { ...letter, recipients, time: Date.now(), postmark: report.id }
  await store.hold(notices.holdings(message, accounts)).finally(() => store.release([scratch]))

  let sent = false
  for await (const { reached, failures } of notices.push(MAIL_KIND, message, accounts)) {
    sent ||= reached.length > 0
    await notices.releaseForDeleted(message, failures)
  }
  return sent
}

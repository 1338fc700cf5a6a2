/** Delivery status notifications: RFC 3464, in the multipart/report of RFC 6522. */
import { explainFailure, type Failure } from '#sdk'
import { domainOf } from '#shared/names'
import { composeReport, formatDate } from '../mime/index.ts'

/** Only a `sender`, who may be the `returnTo`, is told anything of the message itself. */
export type Reader = 'sender' | 'owner' | 'postmaster'

export interface Bounce {
  id: string
  from: string
  to: string[]
  reader: Reader
  failures: Failure[]
  original: { time: number; subject: string; messageId: string | null }
}

/** RFC 3463. An expiry keeps class 4 though it is final, as RFC 3464 2.3.3 has it. */
const statusCodes: Record<Failure['cause'], string> = {
  unknown: '5.1.1',
  deleted: '5.1.1',
  reissued: '5.1.6',
  suspended: '5.2.1',
  empty: '5.2.4',
  outside: '5.4.4',
  expired: '4.4.7',
  refused: '5.0.0',
  unsent: '5.7.0',
  bounced: '5.0.0',
}

/** With `enclose`, the original belongs between `before` and `after`. */
export function composeBounce(
  bounce: Bounce,
  { enclose }: { enclose: boolean },
): { before: Uint8Array; after: Uint8Array } {
  const { id, from, to, reader, failures, original } = bounce
  const { subject, opening } = wordingOf(bounce)
  const messageId = (reader === 'sender' && original.messageId) || undefined
  const reasons = failures.map((it) => `  ${explainFailure(it).replace(/\p{Cc}/gu, ' ')}.`)
  const draft = {
    from: { name: 'Mail delivery', address: from },
    to: to.map((address) => ({ name: '', address })),
    subject,
    text: [opening, '', ...reasons, ''].join('\n'),
    messageId: `${id}@${domainOf(from)}`,
    inReplyTo: messageId,
    references: messageId ? [messageId] : [],
  }
  const aboutMessage = {
    'Reporting-MTA': `dns; ${domainOf(from)}`,
    ...(reader === 'sender' && { 'Arrival-Date': formatDate(original.time) }),
  }
  return composeReport(draft, [aboutMessage, ...failures.map(statusFields)], { enclose })
}

function wordingOf({ reader, from, original }: Bounce): { subject: string; opening: string } {
  return {
    sender: {
      subject: `Undelivered: ${original.subject}`,
      opening: 'The message did not reach these recipients, and will not be tried again:',
    },
    owner: {
      subject: 'A list of yours has a bad name',
      opening: 'Mail to a list that you look after missed these names. Please remove them:',
    },
    postmaster: {
      subject: 'Dead letter',
      opening: `Mail from ${from} failed, and those who should be told can't be reached:`,
    },
  }[reader]
}

function statusFields(failure: Failure): Record<string, string> {
  const { address, cause, detail = '' } = failure
  const reply = cause === 'bounced' ? /^5\d\d[ -](5\.\d{1,3}\.\d{1,3}\b)?/.exec(detail) : null
  const diagnostic = reply ? `smtp; ${detail}` : `X-Ringpost; ${explainFailure(failure)}`
  const isAscii = /^[ -~]*$/.test(address)
  return {
    'Final-Recipient': isAscii
      ? `rfc822; ${address}`
      : `utf-8; ${escaped(address, /[^!-~]|[\\+=]/gu)}`,
    Action: 'failed',
    Status: reply?.[1] ?? statusCodes[cause],
    'Diagnostic-Code': escaped(diagnostic, /[^ -~]/gu),
  }
}

/** The 7-bit form of RFC 6533 3. */
function escaped(text: string, unsafe: RegExp): string {
  return text.replace(unsafe, (character) => {
    const hex = (character.codePointAt(0) ?? 0).toString(16).toUpperCase()
    return `\\x{${hex.padStart(2, '0')}}`
  })
}

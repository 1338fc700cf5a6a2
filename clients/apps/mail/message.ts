import type { Caution, Notice } from '#sdk'
import { domainOf, nameOf } from '#shared/names'
import type { Crossing } from './delivery/internet.ts'
import type { Entry } from './folder-log.ts'
import { formatDate, type LineBreak, type Mailbox, type Summary } from './mime/index.ts'

/**
 * A message as a list shows it. Its header fields say only what its sender claims. Messages share their
 * lists and addresses, so copy one before you change it.
 */
export interface Message extends Summary {
  uid: number
  /** The name whose key signed it. Null for mail that was imported, or came from outside. */
  signer: string | null
  /** Set if it crossed the Internet unencrypted. Show that: `sender` is then only a claim. */
  outside: (Crossing & { gateway: string }) | null
  /** Who to show as the sender: `from` if the signer owns that address, and otherwise the signer. */
  sender: Mailbox | null
  /** Why the signature meant less than usual when the message was taken in. */
  cautions: readonly Caution[]
  /** The recipient list that the sender signed. */
  recipients: readonly string[]
  received: number
  /** The exact length of what `Folder.read` returns. */
  size: number
  flags: readonly string[]
  modSeq: number
}

/** Each field is named, because spreading takes half as much room again in a long list. */
export function messageOf(entry: Entry): Message {
  const { summary, outside } = entry
  const signer = entry.signer && nameOf(entry.signer)
  const borrowed = signer !== null && summary.from?.address.toLowerCase() !== signer
  return {
    uid: entry.uid,
    from: summary.from,
    to: summary.to,
    cc: summary.cc,
    subject: summary.subject,
    date: summary.date,
    messageId: summary.messageId,
    inReplyTo: summary.inReplyTo,
    references: summary.references,
    attachments: summary.attachments,
    signer,
    outside: outside ? { ...outside, gateway: nameOf(outside.gateway) } : null,
    sender: borrowed ? { name: '', address: signer } : summary.from,
    cautions: (/^Ringpost-Signer: \S+ \((.+)\)/.exec(entry.trace)?.[1]?.split(' ') ??
      []) as Caution[],
    recipients: entry.recipients,
    received: entry.received,
    size: entry.size,
    flags: entry.flags,
    modSeq: entry.modSeq,
  }
}

/** These come first in a delivered message, so any like them further down are the sender's own. */
export function traceLines(notice: Notice, recipient: string, lineBreak: LineBreak): string {
  return [signerLine(nameOf(notice.sender), notice), receivedLine(notice, recipient), ''].join(
    lineBreak,
  )
}

export function outsideTraceLines(
  notice: Notice,
  { returnPath, checks, hop }: Crossing & { hop?: string },
  recipient: string,
  lineBreak: LineBreak,
): string {
  const results = checks ? `spf=${checks.spf}; dkim=${checks.dkim}; dmarc=${checks.dmarc}` : 'none'
  return [
    signerLine('none', notice),
    `Ringpost-Outside: crossed the Internet unencrypted, to ${nameOf(notice.sender)}`,
    `Return-Path: <${returnPath}>`,
    `Authentication-Results: ${domainOf(notice.sender)}; ${results}`,
    receivedLine(notice, recipient, hop),
    '',
  ].join(lineBreak)
}

function signerLine(signer: string, { cautions }: Notice): string {
  return `Ringpost-Signer: ${signer}${cautions.length > 0 ? ` (${cautions.join(' ')})` : ''}`
}

function receivedLine({ arrived }: Notice, recipient: string, hop = 'by Ringpost'): string {
  return `Received: ${hop} for <${recipient}>; ${formatDate(arrived)}`
}

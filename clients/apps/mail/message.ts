import type { Caution, Notice } from '#sdk'
import { toUtf8 } from '#shared/bytes'
import { nameOf } from '#shared/names'
import type { Entry } from './folder-log.ts'
import { sizeOf } from './manifest.ts'
import type { LineBreak, Mailbox, Summary } from './mime/index.ts'

/** A message as a list shows it. Its header fields say only what its sender claims. */
export interface Message extends Summary {
  uid: number
  /** The name whose key signed it. Null for mail that was imported. */
  signer: string | null
  /** Who to show as the sender: `from` if the signer owns that address, and otherwise the signer. */
  sender: Mailbox | null
  /** Why the signature meant less than usual when the message was taken in. */
  cautions: Caution[]
  /** The recipient list that the sender signed. */
  recipients: string[]
  received: number
  /** The exact length of what `Folder.read` returns. */
  size: number
  flags: string[]
  modSeq: number
}

export function messageOf(entry: Entry): Message {
  const { uid, summary, recipients, received, flags, modSeq, trace, manifest } = entry
  const signer = entry.signer && nameOf(entry.signer)
  const borrowed = signer !== null && summary.from?.address.toLowerCase() !== signer
  const sender = borrowed ? { name: '', address: signer } : summary.from
  const size = toUtf8(trace).length + sizeOf(manifest)
  const cautions = (/^Ringpost-Signer: \S+ \((.+)\)/.exec(trace)?.[1]?.split(' ') ??
    []) as Caution[]
  return { ...summary, uid, signer, sender, cautions, recipients, received, size, flags, modSeq }
}

/** These come first in a delivered message, so any like them further down are the sender's own. */
export function traceLines(
  { sender, arrived, cautions }: Notice,
  recipient: string,
  lineBreak: LineBreak,
): string {
  const date = new Date(arrived).toUTCString().replace('GMT', '+0000')
  const comment = cautions.length > 0 ? ` (${cautions.join(' ')})` : ''
  return [
    `Ringpost-Signer: ${nameOf(sender)}${comment}`,
    `Received: by Ringpost for <${recipient}>; ${date}`,
    '',
  ].join(lineBreak)
}

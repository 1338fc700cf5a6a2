import type { Content, Mailbox, Message } from '#mail'
import { formatBytes, formatTime, table } from '../output.ts'
import { type Field, formatContent } from './content.ts'

/** `from` is what the message claims, and `sender` what its signature bears out. */
export function messageJson(message: Message): object {
  const { uid, from, sender, to, cc, subject, date, received, size, flags, signer } = message
  return {
    uid,
    from: from ? formatMailbox(from) : (signer ?? ''),
    subject,
    date: new Date(date ?? received).toISOString(),
    size,
    flags,
    signer,
    outside: message.outside,
    sender: sender && formatMailbox(sender),
    to: to.map(formatMailbox),
    cc: cc.map(formatMailbox),
    received: new Date(received).toISOString(),
    messageId: message.messageId,
    attachments: message.attachments,
  }
}

export function formatList(messages: readonly Message[]): string {
  if (messages.length === 0) return ''
  const rows = messages.map(({ uid, date, received, sender, outside, size, flags, subject }) => [
    uid,
    formatTime(date ?? received),
    // Anyone can choose any display name, so the address is what tells who it was.
    (outside ? '(outside) ' : '') + (sender?.address || sender?.name || '(unknown)'),
    formatBytes(size),
    flags.join(' '),
    subject,
  ])
  return table([['UID', 'DATE', 'FROM', 'SIZE', 'FLAGS', 'SUBJECT'], ...rows])
}

export function formatMessage(message: Message, content: Content): string {
  const { from, sender, signer, outside, to, cc, date, received, subject, flags } = message
  const claim = from && from.address !== sender?.address ? formatMailbox(from) : ''
  const fields: Field[] = [
    ['From', sender ? formatMailbox(sender) : '(unknown)'],
    ['Signed by', signer ?? 'nobody, so the sender is not verified'],
    ['Outside', outside && `it crossed the Internet unencrypted (${formatChecks(outside)})`],
    ['Claims to be', claim && `${claim} (not verified)`],
    ['To', to.map(formatMailbox).join(', ')],
    ['Cc', cc.map(formatMailbox).join(', ')],
    ['Date', formatTime(date ?? received)],
    ['Subject', subject],
    ['Flags', flags.join(' ')],
  ]
  return formatContent(fields, content)
}

function formatChecks({ checks }: NonNullable<Message['outside']>): string {
  return checks
    ? `SPF ${checks.spf}, DKIM ${checks.dkim}, DMARC ${checks.dmarc}`
    : 'not checked here'
}

function formatMailbox({ name, address }: Mailbox): string {
  return name && address ? `${name} <${address}>` : name || address
}

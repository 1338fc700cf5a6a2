/** Drafts that start from a message. */
import type { Message } from '#mail'
import { replyingTo } from '#mail/internal'
import { newId } from '#sdk'
import { ringpost } from '../../client.ts'
import { formatTime } from '../../format.ts'
import type { Filed } from '../read/message-card.tsx'
import { type Parsed, readMessage } from '../read/parse.ts'
import { timeOf } from '../threads.ts'
import { distinct, formatMailboxes } from './addresses.ts'
import { composing, type Draft, newDraft } from './draft.ts'

export type Response = 'reply' | 'reply all' | 'forward' | 'edit'

export async function respond(how: Response, filed: Filed): Promise<void> {
  const { folder, message } = filed
  const content = await readMessage(folder, message.uid)
  const start = { forward, edit, reply, 'reply all': replyToAll }[how]
  const answers = how.startsWith('reply') ? { folder, uid: message.uid } : undefined
  composing.value ??= newDraft({ ...start(message, content), answers })
}

function reply(message: Message, content: Parsed): Partial<Draft> & Pick<Draft, 'to'> {
  const { sender, signer, subject } = message
  const author = sender ? [sender] : []
  const quoted = content.text
    .trimEnd()
    .split(/\r?\n/)
    .map((line) => `> ${line}`.trimEnd())
  const wrote = `On ${formatTime(timeOf(message))}, ${formatMailboxes(author) || 'someone'} wrote:`
  const others = content.replyTo.length > 0 ? content.replyTo : author
  return {
    to: distinct(signer === ringpost.name ? content.to : others),
    subject: /^re:/i.test(subject) ? subject : `Re: ${subject}`,
    text: ['', '', wrote, ...quoted, ''].join('\n'),
    ...replyingTo(message),
  }
}

function replyToAll(message: Message, content: Parsed): Partial<Draft> {
  const draft = reply(message, content)
  const me = { name: '', address: ringpost.name }
  return { ...draft, cc: distinct([...content.to, ...content.cc], [me, ...draft.to]) }
}

function forward(message: Message, content: Parsed): Partial<Draft> {
  const { sender, subject } = message
  const heading = [
    '---------- Forwarded message ----------',
    `From: ${formatMailboxes(sender ? [sender] : [])}`,
    `Date: ${formatTime(timeOf(message))}`,
    `Subject: ${subject}`,
    `To: ${formatMailboxes(content.to)}`,
  ]
  return {
    subject: /^fwd?:/i.test(subject) ? subject : `Fwd: ${subject}`,
    text: ['', '', ...heading, '', content.text].join('\n'),
    attachments: attachmentsOf(content),
  }
}

function edit({ uid, inReplyTo, references }: Message, content: Parsed): Partial<Draft> {
  const { to, cc, bcc, subject, text } = content
  const thread = { inReplyTo: inReplyTo ?? undefined, references }
  return {
    to,
    cc,
    bcc,
    subject,
    text,
    ...thread,
    attachments: attachmentsOf(content),
    replaces: uid,
  }
}

function attachmentsOf({ attachments }: Parsed): Draft['attachments'] {
  return attachments.map(({ filename, mimeType, content }) => ({
    id: newId(),
    filename,
    mimeType,
    content,
  }))
}

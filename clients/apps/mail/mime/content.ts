import PostalMime, { type Email } from 'postal-mime'
import { concatBytes, randomId, toUtf8, unshared } from '#shared/bytes'
import { decodeUnlabelled } from './charset.ts'
import { stripMboxLine } from './delivery.ts'
import { bytesOf, skipByteOrderMark } from './lines.ts'
import { withLineFeeds } from './mac-lines.ts'
import { withTrueLabels } from './relabel.ts'
import { declaredCharset, leavesOf, type MimePart, parseStructure } from './structure.ts'
import { partBytes } from './text.ts'

/** A file in a message, decoded. */
export interface Attachment {
  /** As the sender wrote it, so it is not safe as a path. Made up if there was none. */
  filename: string
  mimeType: string
  /** Without `<` and `>`, as a `cid:` link has it. */
  contentId: string | null
  inline: boolean
  content: Uint8Array
}

/** A message's bodies and files, from `readContent`. */
export interface Content {
  text: string
  /** As the sender wrote it: not sanitized. */
  html: string | null
  attachments: Attachment[]
}

const CALENDAR_TYPES = new Set(['text/calendar', 'application/ics'])

/** Decodes a message for display. A message inside it is an attachment. It never throws. */
export async function readContent(file: Uint8Array): Promise<Content> {
  const raw = withLineFeeds(stripMboxLine(file))
  const message = parseStructure(raw)
  const hasHeader =
    message.fields[0]?.start === skipByteOrderMark(raw) ||
    message.fields.some((field) => field.name === 'content-type')
  if (!hasHeader) return asPlainText(raw, message)
  const neverOpened = message.contentType.startsWith('multipart/') && message.children.length === 0
  // The decoder refuses mail that is beyond its limits on nesting, parts or header size.
  const content = neverOpened ? null : await decode(raw, message).catch(() => null)
  return content ?? asPlainText(bytesOf(raw, message.body), message)
}

async function decode(raw: Uint8Array, message: MimePart): Promise<Content> {
  const email = await parse(withTidyHeader(withTrueLabels(raw, message)))
  const attachments = email.attachments.map(toAttachment)
  restoreCalendars(raw, message, attachments)
  const html = email.html ?? null
  const text = html && !email.text?.trim() ? await htmlToText(html) : (email.text ?? '')
  return { text, html, attachments }
}

function parse(pieces: readonly Uint8Array[]): Promise<Email> {
  return PostalMime.parse(unshared(concatBytes(pieces)).buffer, { forceRfc822Attachments: true })
}

/** postal-mime would end the header at a stray line or byte-order mark, and show the rest. */
function withTidyHeader(raw: Uint8Array): Uint8Array[] {
  const { fields } = parseStructure(raw)
  const header = fields
    .filter(({ name }) => name.startsWith('content-'))
    .flatMap(({ name, value }) => [toUtf8(`${name}:`), bytesOf(raw, value), toUtf8('\r\n')])
  return [...header, raw.subarray(fields.at(-1)?.end)]
}

function toAttachment(attachment: Email['attachments'][number], index: number): Attachment {
  const { filename, mimeType, contentId, disposition, related, content } = attachment
  return {
    filename: filename || `attachment-${index + 1}${mimeType === 'message/rfc822' ? '.eml' : ''}`,
    mimeType,
    contentId: contentId?.replace(/^<|>$/g, '') || null,
    inline: disposition === 'inline' || (related === true && disposition !== 'attachment'),
    content: typeof content === 'string' ? toUtf8(content) : new Uint8Array(content),
  }
}

/** postal-mime rewrites the line breaks of calendars, but a saved file must be what was sent. */
function restoreCalendars(raw: Uint8Array, message: MimePart, attachments: Attachment[]): void {
  const parts = leavesOf(message).filter((part) => CALENDAR_TYPES.has(part.contentType))
  for (const attachment of attachments) {
    const part = CALENDAR_TYPES.has(attachment.mimeType) && parts.shift()
    if (part) attachment.content = Uint8Array.from(partBytes(raw, part))
  }
}

/** postal-mime turns HTML into text only where it stands beside a plain part. */
async function htmlToText(html: string): Promise<string> {
  const boundary = randomId()
  const lines = [
    `Content-Type: multipart/mixed; boundary=${boundary}\n`,
    `--${boundary}\nContent-Type: text/plain\n\n`,
    `--${boundary}\nContent-Type: text/html; charset=utf-8\n\n${html}`,
    `--${boundary}--\n`,
  ]
  const { text = '' } = await parse([toUtf8(lines.join('\n'))])
  return text.trim()
}

function asPlainText(bytes: Uint8Array, message: MimePart): Content {
  const text = decodeUnlabelled(bytes, declaredCharset(message)).replaceAll('\r\n', '\n')
  return { text, html: null, attachments: [] }
}

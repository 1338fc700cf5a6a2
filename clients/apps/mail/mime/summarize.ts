import { addressParser, decodeWords } from 'postal-mime'
import { fromUtf8, toUtf8 } from '#shared/bytes'
import { decodeUnlabelled } from './charset.ts'
import { parseDate } from './date.ts'
import { fieldText, withoutComments } from './header.ts'
import { parseParameterized } from './parameters.ts'
import { declaredCharset, leavesOf, type MimePart, parseStructure } from './structure.ts'
import { MAX_LIST_LENGTH, type Mailbox, maxBytes, type Summary } from './summary.ts'

/** Decodes the header and counts the attachments, without decoding any body. It never throws. */
export async function summarize(raw: Uint8Array): Promise<Summary> {
  const message = parseStructure(raw)
  const field = fieldReader(raw, message)
  return {
    from: mailboxes(field('from')).map(clipMailbox)[0] ?? null,
    to: within(maxBytes.to, mailboxes(field('to')).map(clipMailbox)),
    cc: within(maxBytes.cc, mailboxes(field('cc')).map(clipMailbox)),
    subject: clip(decodeWords(field('subject')), maxBytes.subject),
    date: parseDate(field('date')),
    messageId: messageIds(field('message-id'))[0] ?? null,
    inReplyTo: messageIds(field('in-reply-to'))[0] ?? null,
    references: shortened(messageIds(field('references'))),
    attachments: leavesOf(message).filter((part) => isAttachment(raw, part)).length,
  }
}

/** The addresses in To and Cc, in lower case. A summary has only the first few. */
export function openRecipients(raw: Uint8Array): Set<string> {
  const field = fieldReader(raw, parseStructure(raw))
  const all = ['to', 'cc'].flatMap((name) => mailboxes(field(name)))
  return new Set(all.map(({ address }) => address.toLowerCase()))
}

function fieldReader(raw: Uint8Array, message: MimePart): (name: string) => string {
  const charset = declaredCharset(message)
  return (name) => fieldText(raw, message.fields, name, (bytes) => decodeUnlabelled(bytes, charset))
}

function mailboxes(value: string): Mailbox[] {
  if (!value) return []
  const tidy = value.replace(/"(?:[^"\\]|\\.)*"?|<[^<>"]*>/g, (token) =>
    token.startsWith('<') ? withoutObsoleteSpace(token) : token,
  )
  // Where commas are missing between bare addresses, one would be read as the other's name.
  const words = tidy.split(/\s+/)
  const bare = !/["<(]/.test(tidy) && words.every((word) => word.includes('@'))
  return addressParser(bare ? words.join(',') : tidy, { flatten: true })
    .map(({ name, address = '' }) => ({ name, address }))
    .filter(({ name, address }) => name || address)
}

function messageIds(value: string): string[] {
  const ids = value.match(/<[^<>]+>/g) ?? (/^[^\s<>]+$/.test(value) ? [`<${value}>`] : [])
  return ids.map((id) => clip(withoutObsoleteSpace(id), maxBytes.id))
}

/** Keeps the first, which names the thread, and the latest (RFC 5537 3.4.4). */
function shortened(references: string[]): string[] {
  const wanted = [...references.slice(0, 1), ...references.slice(1).reverse()]
  const kept = within(maxBytes.references, wanted)
  return [...kept.slice(0, 1), ...kept.slice(1).reverse()]
}

/** RFC 5322 4.4 allows comments and space around the dots and the `@` of an address or id. */
function withoutObsoleteSpace(address: string): string {
  return withoutComments(address)
    .replace(/\s+/g, ' ')
    .replace(/ ?([.@<>]) ?/g, '$1')
}

function isAttachment(raw: Uint8Array, part: MimePart): boolean {
  if (part.contentType.startsWith('multipart/')) return false
  if (part.contentType !== 'text/plain' && part.contentType !== 'text/html') return true
  const disposition = parseParameterized(fieldText(raw, part.fields, 'content-disposition'))
  return disposition.value === 'attachment'
}

function clipMailbox({ name, address }: Mailbox): Mailbox {
  return { name: clip(name, maxBytes.name), address: clip(address, maxBytes.address) }
}

/** One line with no control character but the tab, cut between characters. */
function clip(value: string, bytes: number): string {
  const line = value.replace(/[^\P{Cc}\t]/gu, ' ').trim()
  if (line.length * 3 <= bytes) return line
  const room = new Uint8Array(bytes)
  return fromUtf8(room.subarray(0, new TextEncoder().encodeInto(line, room).written))
}

/** The leading items that fit in `bytes` of JSON. */
function within<T>(bytes: number, items: readonly T[]): T[] {
  let used = 0
  return items.slice(0, MAX_LIST_LENGTH).filter((item) => {
    used += toUtf8(JSON.stringify(item)).length + 1
    return used <= bytes
  })
}

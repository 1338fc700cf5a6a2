import { concatBytes, randomId, toUtf8 } from '#shared/bytes'
import { RingpostError } from '#shared/errors'
import { encodePart, type PartEncoding } from './base64.ts'
import { decodeExactly } from './charset.ts'
import { formatDate } from './date.ts'
import type { Mailbox } from './summary.ts'
import {
  addressWords,
  CRLF,
  field,
  filenameWords,
  idWord,
  isMessageId,
  textWords,
} from './write-header.ts'

/** A file to attach. Its type is `application/octet-stream` unless given. */
export interface DraftAttachment {
  filename: string
  mimeType?: string
  content: Uint8Array
}

/** The fields from which `compose` writes a message. */
export interface Draft {
  from: Mailbox
  to: readonly Mailbox[]
  cc?: readonly Mailbox[]
  /** Written as a Bcc field, for the sender's copy. `prepareForDelivery` takes it out. */
  bcc?: readonly Mailbox[]
  subject: string
  text: string
  html?: string
  attachments?: DraftAttachment[]
  date?: Date
  messageId?: string
  inReplyTo?: string
  references?: readonly string[]
}

/** A header and body in pieces, so that an attachment is copied only once more. */
type Entity = (string | Uint8Array)[]

const BASE64: PartEncoding = { lineLength: 76, lineBreak: CRLF }
const MAX_LINE_LENGTH = 998
/** RFC 2045 6.4 forbids base64 for the composite types, so such files go as plain bytes. */
const FILE_TYPE = /^(?!message\/|multipart\/)[\w.+-]{1,127}\/[\w.+-]{1,127}$/i

/** Writes a message. It throws `malformed` for an invalid address, date or message id. */
export function compose(draft: Draft): Uint8Array {
  const files = (draft.attachments ?? []).map(filePart)
  const body = files.length > 0 ? multipart('mixed', [textBody(draft), ...files]) : textBody(draft)
  const last = body.at(-1)
  const ending = typeof last === 'string' && last.endsWith(CRLF) ? '' : CRLF
  return join([messageHeader(draft), ...body, ending])
}

/** `before`, any message and `after` make the draft with that message attached, unchanged. */
export function composeForward(draft: Draft): { before: Uint8Array; after: Uint8Array } {
  const eightBit = field('Content-Transfer-Encoding', ['8bit'])
  const original = [
    field('Content-Type', ['message/rfc822']),
    field('Content-Disposition', ['attachment;', ...filenameWords('forwarded.eml')]),
    eightBit,
    CRLF,
  ]
  const files = (draft.attachments ?? []).map(filePart)
  const body = multipart('mixed', [textBody(draft), ...files, original])
  return {
    before: join([messageHeader(draft), eightBit, ...body.slice(0, -1)]),
    after: join([...body.slice(-1), CRLF]),
  }
}

/**
 * A delivery report (RFC 3464), with a block of `status` fields for the message and then one for each
 * recipient. With `enclose`, the message that it is about belongs between `before` and `after`.
 */
export function composeReport(
  draft: Draft,
  status: readonly Record<string, string>[],
  { enclose }: { enclose: boolean },
): { before: Uint8Array; after: Uint8Array } {
  const blocks = status.flatMap((fields) => [
    CRLF,
    ...Object.entries(fields).map(([name, value]) => field(name, value.split(/\s+/))),
  ])
  const eightBit = enclose ? field('Content-Transfer-Encoding', ['8bit']) : ''
  const parts = [
    textBody(draft),
    [field('Content-Type', ['message/delivery-status']), ...blocks],
    ...(enclose ? [[field('Content-Type', ['message/rfc822']), eightBit, CRLF]] : []),
  ]
  const body = multipart('report', parts, ['report-type=delivery-status;'])
  // RFC 3834: no program may answer it.
  const automatic = field('Return-Path', ['<>']) + field('Auto-Submitted', ['auto-replied'])
  return {
    before: join([automatic, messageHeader(draft), eightBit, ...body.slice(0, -1)]),
    after: join([...body.slice(-1), CRLF]),
  }
}

function messageHeader(draft: Draft): string {
  const { from, to, cc = [], bcc = [], date = new Date(), inReplyTo = '', references = [] } = draft
  if (Number.isNaN(date.getTime())) throw new RingpostError('malformed', 'The date is not valid')
  const domain = from.address.slice(from.address.lastIndexOf('@') + 1)
  return [
    field('From', addressWords([from])),
    field('To', addressWords(to)),
    field('Cc', addressWords(cc)),
    field('Bcc', addressWords(bcc)),
    field('Subject', textWords(draft.subject)),
    field('Date', [formatDate(date)]),
    field('Message-ID', [idWord(draft.messageId ?? `${randomId()}@${domain}`)]),
    // These ids come from other people's mail, and a bad one must not prevent a reply.
    field('In-Reply-To', [inReplyTo].filter(isMessageId).map(idWord)),
    field('References', references.filter(isMessageId).map(idWord)),
    field('MIME-Version', ['1.0']),
  ].join('')
}

function textBody({ text, html }: Draft): Entity {
  const plain = textPart('text/plain', text)
  if (html === undefined) return plain
  return multipart('alternative', [plain, textPart('text/html', html)])
}

function textPart(type: string, text: string): Entity {
  const lines = text.split(/\r\n|\r|\n/)
  const header = field('Content-Type', [`${type};`, 'charset=utf-8'])
  const sevenBit = lines.every((line) => line.length <= MAX_LINE_LENGTH && !/[^\t -~]/.test(line))
  const body = lines.join(CRLF)
  return sevenBit ? [header, CRLF, body] : [header, ...inBase64(toUtf8(body))]
}

function filePart({ filename, mimeType = '', content }: DraftAttachment): Entity {
  const name = filenameWords(filename)
  return [
    field('Content-Type', fileTypeWords(mimeType, content)),
    field('Content-Disposition', name.length > 0 ? ['attachment;', ...name] : ['attachment']),
    ...inBase64(content),
  ]
}

/** Text that names no charset is ASCII (RFC 2046 4.1.2), so programs would garble UTF-8. */
function fileTypeWords(type: string, content: Uint8Array): string[] {
  if (!FILE_TYPE.test(type)) return ['application/octet-stream']
  const isUtf8 = /^text\//i.test(type) && decodeExactly(content, 'utf-8') !== null
  return isUtf8 ? [`${type};`, 'charset=utf-8'] : [type]
}

function inBase64(content: Uint8Array): Entity {
  return [field('Content-Transfer-Encoding', ['base64']), CRLF, encodePart(content, BASE64)]
}

/** The last piece is the closing delimiter. The boundary is random, so no content can hold it. */
function multipart(subtype: string, parts: readonly Entity[], parameters: string[] = []): Entity {
  const boundary = `=_${randomId()}`
  return [
    field('Content-Type', [`multipart/${subtype};`, ...parameters, `boundary="${boundary}"`]),
    ...parts.flatMap((part) => [`${CRLF}--${boundary}${CRLF}`, ...part]),
    `${CRLF}--${boundary}--`,
  ]
}

function join(pieces: Entity): Uint8Array {
  return concatBytes(pieces.map((piece) => (typeof piece === 'string' ? toUtf8(piece) : piece)))
}

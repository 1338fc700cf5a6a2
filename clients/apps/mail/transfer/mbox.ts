/** The mbox format (RFC 4155), as the programs that write it really do. */
import { concatBytes, fromUtf8, toUtf8 } from '#shared/bytes'
import { limitError } from '#shared/limits'
import { toByteString } from '../mime/charset.ts'
import { MBOX_LINE } from '../mime/delivery.ts'
import { isLineBreakByte, LF, lineBreakOf, nextLine, skipByteOrderMark } from '../mime/lines.ts'
import {
  isSeparator,
  quote,
  SEPARATOR_BYTES,
  separatorFor,
  separatorOf,
  startsWithFrom,
  timeOfSeparator,
  unquote,
} from './from-lines.ts'
import { beneath, CR_ALONE, type Finding, type Item } from './item.ts'
import { type Chunks, splitMbox, withoutGap } from './mbox-split.ts'
import { dateOf, headerOf, keywordFor, statusFields, statusOf } from './status.ts'

/**
 * Four lines come before an exported message that needs them: this field and the status fields.
 * Import reads them in place of the message's own, and takes them off again.
 */
const MARK = 'X-Ringpost-Export'
const MARKED_LINES = 4
const MARKED = new RegExp(
  `^${MARK}: folder=(\\S+)( unterminated)?\\r?\\n(Status: .*\\r?\\nX-Status: .*\\r?\\n)X-Keywords: ?(.*)\\r?\\n$`,
)
const MARKED_HEADER = new RegExp(`^From .*\\r?\\n${MARK}: `)
/** Besides the status fields, these change how a message is read. */
const STEERING_FIELDS = [MARK.toLowerCase(), 'content-length', 'x-imap']

export interface MboxSource {
  /** What to call the file in a problem. */
  name: string
  folder: string
  /** Whether Gmail's labels become keywords on mail in `folder`, rather than folders. */
  labelsAsKeywords?: boolean
}

/**
 * Whether a file that opens with these bytes is an mbox. If its first line is no header field, a later
 * separator counts too, or a damaged start would turn all its mail into one message.
 */
export function isMbox(opening: Uint8Array): boolean {
  const start = pastPreamble(opening)
  const line = toByteString(opening.subarray(start, start + SEPARATOR_BYTES))
  if (MBOX_LINE.test(line)) return true
  if (/^[!-9;-~]+[ \t]*:/.test(line)) return false
  for (let at = start; at < opening.length; at = nextLine(opening, at))
    if (isSeparator(opening, at)) return true
  return false
}

export async function* readMbox(chunks: Chunks, source: MboxSource): AsyncGenerator<Finding> {
  for await (const { bytes, line } of splitMbox(chunks, (it) => !MARKED_HEADER.test(it))) {
    const place = `${source.name}, line ${line}`
    const stretch = bytes?.subarray(pastPreamble(bytes))
    if (!stretch) {
      yield { type: 'problem', place, reason: limitError('messageBytes', 'The message').message }
    } else if (!startsWithFrom(stretch, 0)) {
      if (stretch.length > 0) yield { type: 'problem', place, reason: 'It has no From line' }
    } else if (/\r(?!\r*\n)/.test(separatorOf(stretch))) {
      yield { type: 'problem', place, reason: CR_ALONE }
    } else {
      for (const item of itemsIn(stretch, source)) yield { type: 'message', place, ...item }
    }
  }
}

/** One message of an mbox in the mboxrd form, with the empty line after it. */
export function writeMbox({ raw, folder, flags, received }: Item): Uint8Array {
  const unterminated = raw.at(-1) !== LF
  const separator = toUtf8(`${separatorFor(received)}\n`)
  const quoted = quote(raw)
  const ending = toUtf8(unterminated ? '\n\n' : '\n')
  const plain = concatBytes([separator, quoted, ending])
  if (!unterminated && folder === 'INBOX' && flags.length === 0 && speaksForItself(raw, plain)) {
    return plain
  }
  const mark = `${MARK}: folder=${encodeURI(folder)}${unterminated ? ' unterminated' : ''}`
  const lines = toUtf8([mark, ...statusFields(flags), ''].join(lineBreakOf(raw)))
  return concatBytes([separator, lines, quoted, ending])
}

function speaksForItself(raw: Uint8Array, written: Uint8Array): boolean {
  const header = headerOf(raw)
  const { flags, folders, expunged } = statusOf(header)
  const claims = flags.length + folders.length > 0 || expunged
  return !claims && !STEERING_FIELDS.some(header) && isSeparator(written, 0)
}

function itemsIn(stretch: Uint8Array, { folder, labelsAsKeywords }: MboxSource): Item[] {
  const raw = unquote(withoutGap(stretch.subarray(nextLine(stretch, 0))))
  const header = headerOf(raw)
  const received = timeOfSeparator(separatorOf(stretch)) ?? dateOf(header) ?? Date.now()
  const marked = header(MARK.toLowerCase()) && readMarked(raw)
  if (marked) return [{ ...marked, folder: beneath(folder, marked.folder), received }]

  const { flags, folders, expunged } = statusOf(header)
  // Dovecot and Pine keep a folder's UIDs in a message of their own.
  const internal = header('x-imap') && header('subject').includes('FOLDER INTERNAL DATA')
  if (expunged || internal) return []
  if (folders.length === 0 || labelsAsKeywords) {
    return [{ raw, folder, received, flags: [...flags, ...folders.map(keywordFor)] }]
  }
  return folders.map((name) => ({ raw, folder: name, received, flags }))
}

function readMarked(bytes: Uint8Array): Omit<Item, 'received'> | undefined {
  let start = 0
  for (let count = 0; count < MARKED_LINES; count++) start = nextLine(bytes, start)
  const [, folder, unterminated, status = '', keywords = ''] =
    MARKED.exec(fromUtf8(bytes.subarray(0, start))) ?? []
  if (!folder) return undefined
  const { flags } = statusOf(headerOf(toUtf8(status)))
  return {
    raw: bytes.subarray(start, unterminated ? -1 : undefined),
    folder: decodeIfValid(folder),
    flags: [...flags, ...keywords.split(' ').filter(Boolean).map(keywordFor)],
  }
}

function decodeIfValid(text: string): string {
  try {
    return decodeURI(text)
  } catch {
    return text
  }
}

/** A byte-order mark and empty lines may come before the first message. */
function pastPreamble(bytes: Uint8Array): number {
  let start = skipByteOrderMark(bytes)
  while (isLineBreakByte(bytes[start])) start++
  return start
}

import { concatBytes } from '#shared/bytes'
import { RingpostError } from '#shared/errors'
import { toByteString } from './charset.ts'
import { headerFields } from './header.ts'
import { nextLine, skipByteOrderMark } from './lines.ts'
import { withLineFeeds } from './mac-lines.ts'

/** RFC 5322 3.6.3 and 3.6.6. */
const BLIND_FIELDS = new Set(['bcc', 'resent-bcc'])
const MAX_LINE_BYTES = 1000
/** `From : x` is an old way to write the From field (RFC 5322 4.5.2). */
export const MBOX_LINE = /^From (?![ \t]*:)/
/** A byte-order mark, or ASCII in which every other byte is zero. */
const UTF16 = /^(?:\xff\xfe|\xfe\xff|(?:[ -~]\0){4}|(?:\0[ -~]){4})/

/** Refuses only what no mail program could read. Any other malformed mail is carried as it is. */
export function checkIsMessage(raw: Uint8Array): void {
  const delivered = prepareForDelivery(raw)
  if (skipByteOrderMark(delivered) === delivered.length) {
    throw new RingpostError('malformed', 'The message is empty. Save or export it again.')
  }
  if (UTF16.test(toByteString(raw.subarray(0, 8)))) {
    throw new RingpostError(
      'malformed',
      'The message is saved as UTF-16, which mail programs cannot read. ' +
        'Save it as UTF-8, or convert it with: iconv -f UTF-16 -t UTF-8',
    )
  }
}

/** Drops a leading mbox `From ` line, along with a byte-order mark in front of it. */
export function stripMboxLine(raw: Uint8Array): Uint8Array {
  const start = skipByteOrderMark(raw)
  if (toByteString(raw.subarray(start, start + 5)) !== 'From ') return raw
  const opening = toByteString(raw.subarray(start, start + MAX_LINE_BYTES))
  return MBOX_LINE.test(opening) ? raw.subarray(nextLine(withLineFeeds(raw), start)) : raw
}

/** What recipients get: the same bytes, less an mbox line and the message's own Bcc fields. */
export function prepareForDelivery(raw: Uint8Array): Uint8Array {
  const message = stripMboxLine(raw)
  const kept: Uint8Array[] = []
  let offset = 0
  for (const field of headerFields(withLineFeeds(message))) {
    if (!BLIND_FIELDS.has(field.name)) continue
    if (field.start > offset) kept.push(message.subarray(offset, field.start))
    offset = field.end
  }
  return offset === 0 ? message : concatBytes([...kept, message.subarray(offset)])
}

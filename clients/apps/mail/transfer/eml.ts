import { RingpostError } from '#shared/errors'
import { CR, LF, skipByteOrderMark } from '../mime/lines.ts'
import { CR_ALONE, type Item } from './item.ts'
import { dateOf, headerOf, looksLikeMail, statusOf } from './status.ts'

/** Whether a file that opens with these bytes is a message. */
export function isMessage(opening: Uint8Array): boolean {
  return !opening.subarray(0, 8).includes(0) && looksLikeMail(headerOf(opening))
}

/** A message in a file of its own, less a byte-order mark. `modified` stands in for a missing date. */
export function readEml(bytes: Uint8Array, folder: string, modified: number): Item {
  const raw = bytes.subarray(skipByteOrderMark(bytes))
  if (!raw.includes(LF) && raw.includes(CR)) throw new RingpostError('malformed', CR_ALONE)
  const header = headerOf(raw)
  return { raw, folder, flags: statusOf(header).flags, received: dateOf(header) ?? modified }
}

import type { Summary } from '../mime/index.ts'

export type ListedField = 'from' | 'to' | 'cc' | 'subject'

/** Both ends are included. */
export type NumberRange = readonly [low: number, high: number]

/** A search, as in RFC 3501 6.4.4. Text matches any substring, in any letter case. */
export type Criterion =
  /** With no criteria, `and` matches every message and `or` none. */
  | { type: 'and' | 'or'; of: readonly Criterion[] }
  | { type: 'not'; of: Criterion }
  | { type: 'flag'; flag: string }
  /** The ranges rise and do not overlap. */
  | { type: 'uid' | 'size' | 'modSeq'; within: readonly NumberRange[] }
  /** Days count from 1970. This one is in UTC. */
  | { type: 'receivedDay'; within: readonly NumberRange[] }
  /** The day that the Date field names, in its own zone. A message without one never matches. */
  | { type: 'sentDay'; within: readonly NumberRange[] }
  /** In milliseconds: the summary's date, or else when it was received. */
  | { type: 'date'; within: readonly NumberRange[] }
  /** A field as a list shows it, so that the summary can usually decide. */
  | { type: 'listed'; field: ListedField; text: string }
  /** Empty text matches every message that has the field. */
  | { type: 'header'; name: string; text: string }
  /** `body` is the text parts and attached messages. `text` adds every header. */
  | { type: 'body' | 'text'; text: string }

/** What is known of a message without reading it. */
export interface Indexed {
  uid: number
  flags: readonly string[]
  size: number
  modSeq: number
  received: number
  summary?: Summary
}

export function inRanges(ranges: readonly NumberRange[], value: number): boolean {
  for (let first = 0, last = ranges.length - 1; first <= last; ) {
    const middle = (first + last) >>> 1
    const [low, high] = ranges[middle] as NumberRange
    if (value < low) last = middle - 1
    else if (value > high) first = middle + 1
    else return true
  }
  return false
}

/** The `From ` lines that separate the messages of an mbox, and the quoting of lines like them. */
import { concatBytes } from '#shared/bytes'
import { toByteString } from '../mime/charset.ts'
import { parseDate } from '../mime/date.ts'
import { nextLine } from '../mime/lines.ts'

const QUOTE = 0x3e
const FROM = [...'From '].map((letter) => letter.charCodeAt(0))
/** Such as `Jan  5 10:00:00 2021`. Some leave out the seconds, and a zone may stand on either side. */
const CTIME =
  / ([a-z]{3}) +(\d\d?) (\d\d?:\d\d(?::\d\d)?)((?: +[a-z]+| +[+-]\d{4})*) +(\d{4})\b(.*)/i
/** Thunderbird has written all of `From - DATE`, `From - ` and `From `. */
const BARE = /^From (?:- *)?\r?\n/
const FIELD = /^(?:>From |[!-9;-~]+[ \t]*:)/

/** How many bytes `isSeparator` looks at. */
export const SEPARATOR_BYTES = 1200

export function startsWithFrom(bytes: Uint8Array, at: number): boolean {
  return bytes[at] === FROM[0] && FROM.every((byte, index) => bytes[at + index] === byte)
}

/** A separator has a date, or nothing at all, after `From `, and a header field on the next line. */
export function isSeparator(bytes: Uint8Array, at: number): boolean {
  if (!startsWithFrom(bytes, at)) return false
  const window = bytes.subarray(at, at + SEPARATOR_BYTES)
  const next = nextLine(window, 0)
  const line = separatorOf(window)
  if (!BARE.test(line) && !CTIME.test(line) && parseDate(line) === null) return false
  return FIELD.test(toByteString(window.subarray(next, next + 100)))
}

/** The first line as text, with any no-break space that an editor put in made plain again. */
export function separatorOf(bytes: Uint8Array): string {
  const line = bytes.subarray(0, Math.min(nextLine(bytes, 0), SEPARATOR_BYTES))
  return toByteString(line).replace(/\xc2?\xa0/g, ' ')
}

/** A time without a zone is in UTC (RFC 4155). */
export function timeOfSeparator(line: string): number | null {
  const [, month, day, time, zone, year, rest] = CTIME.exec(line) ?? []
  return parseDate(month ? `${day} ${month} ${year} ${time}${zone}${rest}` : line)
}

export function separatorFor(received: number): string {
  const [weekday, day = '', month, year, time] = new Date(received).toUTCString().split(/,? /)
  return `From MAILER-DAEMON ${weekday} ${month} ${day.replace(/^0/, ' ')} ${time} ${year}`
}

/** mboxrd: a line of any number of `>` and then `From ` gets one more. */
export function quote(raw: Uint8Array): Uint8Array {
  const pieces: Uint8Array[] = []
  let done = 0
  for (const line of fromLines(raw)) {
    pieces.push(raw.subarray(done, line), Uint8Array.of(QUOTE))
    done = line
  }
  return pieces.length === 0 ? raw : concatBytes([...pieces, raw.subarray(done)])
}

/** The reverse. A bare `From ` line shows that the writer quoted nothing, so then nothing changes. */
export function unquote(raw: Uint8Array): Uint8Array {
  const lines = fromLines(raw)
  if (lines.length === 0 || lines.some((line) => raw[line] !== QUOTE)) return raw
  return concatBytes([-1, ...lines].map((line, index) => raw.subarray(line + 1, lines[index])))
}

function fromLines(raw: Uint8Array): number[] {
  const lines: number[] = []
  for (let line = 0; line < raw.length; line = nextLine(raw, line)) {
    let at = line
    while (raw[at] === QUOTE) at++
    if (startsWithFrom(raw, at)) lines.push(line)
  }
  return lines
}

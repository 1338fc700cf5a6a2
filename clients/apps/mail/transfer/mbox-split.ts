/** Cuts a stream into the messages of an mbox, holding one at a time. */
import { concatBytes } from '#shared/bytes'
import { limits } from '#shared/limits'
import { toByteString } from '../mime/charset.ts'
import { beforeLineBreak, isEmptyLine, isLineBreakByte, LF, nextLine } from '../mime/lines.ts'
import { isSeparator, SEPARATOR_BYTES } from './from-lines.ts'

/** Quoting makes the shortest line, `From ` and its break, a sixth longer. */
const MAX_BYTES = limits.messageBytes * 1.2
const CONTENT_LENGTH = /^content-length:[ \t]*(\d+)[ \t]*\r?$/im

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>

/** From one separator up to the next. The first may be whatever comes before a separator. */
export interface Stretch {
  /** Null if there are too many to be a message. */
  bytes: Uint8Array | null
  /** Where it starts in the file, counted from 1. */
  line: number
}

/** `trustsLength` says whether the Content-Length of a message with this header is to be used. */
export async function* splitMbox(
  chunks: Chunks,
  trustsLength: (header: string) => boolean,
): AsyncGenerator<Stretch> {
  const source = stretchesOf(chunks)
  const ahead: Stretch[] = []
  const peek = async (index: number): Promise<Stretch | undefined> => {
    if (index === ahead.length) {
      const { done, value } = await source.next()
      if (!done) ahead.push(value)
    }
    return ahead[index]
  }
  try {
    for (let first = await peek(0); first; first = await peek(0)) {
      const length = first.bytes ? declaredLength(first.bytes, trustsLength) : 0
      const own = ahead.splice(0, await countCovered(length, peek))
      const parts = own.flatMap(({ bytes }) => (bytes ? [bytes] : []))
      yield own.length === 1 ? first : { ...first, bytes: concatBytes(parts) }
    }
  } finally {
    await source.return(undefined)
  }
}

/** Drops the empty line that ends each message. */
export function withoutGap(bytes: Uint8Array): Uint8Array {
  const end = beforeLineBreak(bytes, bytes.length)
  return bytes[end - 1] === LF ? bytes.subarray(0, end) : bytes
}

/** Content-Length is often stale, so it joins stretches only if it ends right where one does. */
async function countCovered(
  length: number,
  peek: (index: number) => Promise<Stretch | undefined>,
): Promise<number> {
  let left = length
  for (let count = 1; ; count++) {
    const bytes = (await peek(count - 1))?.bytes
    if (!bytes) return 1
    if (left <= bytes.length) {
      return bytes.length - left <= 2 && bytes.subarray(left).every(isLineBreakByte) ? count : 1
    }
    left -= bytes.length
  }
}

/** Of the separator, the header and the body together. Zero if the header does not say. */
function declaredLength(bytes: Uint8Array, trustsLength: (header: string) => boolean): number {
  let end = 0
  while (end < bytes.length && !isEmptyLine(bytes, end)) end = nextLine(bytes, end)
  const header = toByteString(bytes.subarray(0, end))
  const length = Number(CONTENT_LENGTH.exec(header)?.[1])
  return length <= limits.messageBytes && trustsLength(header) ? nextLine(bytes, end) + length : 0
}

async function* stretchesOf(chunks: Chunks): AsyncGenerator<Stretch, undefined> {
  let held: Uint8Array[] = []
  let size = 0
  let [line, firstLine] = [1, 1]
  const hold = (bytes: Uint8Array): void => {
    size += bytes.length
    if (size <= MAX_BYTES) held.push(bytes)
    else held = []
  }
  const finish = (): Stretch => {
    const stretch = { bytes: size <= MAX_BYTES ? concatBytes(held) : null, line: firstLine }
    ;[held, size, firstLine] = [[], 0, line]
    return stretch
  }
  for await (const { bytes, end } of withLookahead(chunks)) {
    let start = 0
    for (let at = bytes.indexOf(LF) + 1; at > 0 && at <= end; at = bytes.indexOf(LF, at) + 1) {
      line++
      if (!isSeparator(bytes, at)) continue
      hold(bytes.subarray(start, at))
      start = at
      yield finish()
    }
    hold(bytes.subarray(start, end))
  }
  if (size > 0) yield finish()
}

/** Each window goes on past its `end` by enough to judge a line that starts there. */
async function* withLookahead(chunks: Chunks): AsyncGenerator<{ bytes: Uint8Array; end: number }> {
  let rest: Uint8Array = new Uint8Array()
  for await (const chunk of chunks) {
    const bytes = concatBytes([rest, chunk])
    const end = Math.max(0, bytes.length - SEPARATOR_BYTES)
    rest = bytes.subarray(end)
    if (end > 0) yield { bytes, end }
  }
  yield { bytes: rest, end: rest.length }
}

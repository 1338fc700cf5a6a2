import { type Delimiter, OpenBoundaries } from './boundaries.ts'
import { fieldText, type HeaderField, headerFields } from './header.ts'
import { type ByteRange, isEmptyLine, nextLine, skipByteOrderMark } from './lines.ts'
import { withLineFeeds } from './mac-lines.ts'
import { asciiParameter, type Parameterized, parseParameterized } from './parameters.ts'

/** For a whole message. What lies beyond them stays, unparsed, inside the enclosing range. */
export const structureBounds = { depth: 50, parts: 10_000, fields: 100_000 } as const

const MESSAGE_TYPES = new Set(['message/rfc822', 'message/global'])
const IDENTITY_ENCODINGS = new Set(['7bit', '8bit', 'binary'])

/** A message or one of its parts, as ranges of the original bytes. */
export interface MimePart {
  /** With the empty line that ends it, so the body starts where the header ends. */
  header: ByteRange
  body: ByteRange
  fields: HeaderField[]
  /** In lower case, such as `text/plain`. The default if the field is missing or invalid. */
  contentType: string
  parameters: Parameterized['parameters']
  /** In lower case. `7bit` if the field is missing. */
  transferEncoding: string
  /** The parts of a multipart. Empty if its boundary never appears. */
  children: MimePart[]
  /** The message inside a message/rfc822 part. */
  message: MimePart | null
}

/** Finds the parts of any bytes in one pass, copying nothing. It never throws. */
export function parseStructure(raw: Uint8Array): MimePart {
  return new StructureParser(withLineFeeds(raw)).part(0, 0, 'text/plain').part
}

/** The parts of a message that have no children. An attached message counts as one. */
export function leavesOf(part: MimePart): MimePart[] {
  return part.children.length > 0 ? part.children.flatMap(leavesOf) : [part]
}

/** The first charset that the message or one of its parts declares. */
export function declaredCharset(message: MimePart): string | undefined {
  const parts = [message, ...leavesOf(message)]
  return parts.find((part) => part.parameters.has('charset'))?.parameters.get('charset')
}

class StructureParser {
  readonly #raw: Uint8Array
  readonly #boundaries: OpenBoundaries
  #partsLeft: number = structureBounds.parts
  #fieldsLeft: number = structureBounds.fields

  constructor(raw: Uint8Array) {
    this.#raw = raw
    this.#boundaries = new OpenBoundaries(raw)
  }

  /** Reads the part at `start`. `stop` is the delimiter that ended it, or null at the very end. */
  part(
    start: number,
    depth: number,
    defaultType: string,
  ): { part: MimePart; stop: Delimiter | null } {
    this.#partsLeft--
    const part = this.#header(start, defaultType)
    const stop = this.#body(part, depth)
    if (stop) endAt(part, stop.start)
    return { part, stop }
  }

  #header(start: number, defaultType: string): MimePart {
    const raw = this.#raw
    const end = this.#headerEnd(start)
    const fields: HeaderField[] = []
    for (const field of headerFields(raw, start, end)) {
      if (this.#fieldsLeft-- <= 0) break
      fields.push(field)
    }
    const type = parseParameterized(fieldText(raw, fields, 'content-type'))
    const encoding = parseParameterized(fieldText(raw, fields, 'content-transfer-encoding'))
    return {
      header: { start, end },
      body: { start: end, end: raw.length },
      fields,
      contentType: /^[^/]+\/[^/]+$/.test(type.value) ? type.value : defaultType,
      parameters: type.parameters,
      transferEncoding: encoding.value || '7bit',
      children: [],
      message: null,
    }
  }

  #headerEnd(start: number): number {
    const raw = this.#raw
    let line = skipByteOrderMark(raw, start)
    while (line < raw.length && !this.#boundaries.at(line)) {
      if (isEmptyLine(raw, line)) return nextLine(raw, line)
      line = nextLine(raw, line)
    }
    return line
  }

  #body(part: MimePart, depth: number): Delimiter | null {
    if (depth < structureBounds.depth && this.#partsLeft > 0) {
      if (part.contentType.startsWith('multipart/')) {
        const boundary = asciiParameter(part.parameters, 'boundary').trimEnd()
        if (this.#boundaries.open(boundary)) return this.#children(part, boundary, depth)
      }
      if (MESSAGE_TYPES.has(part.contentType) && IDENTITY_ENCODINGS.has(part.transferEncoding)) {
        const inner = this.part(part.body.start, depth + 1, 'text/plain')
        part.message = inner.part
        return inner.stop
      }
    }
    return this.#boundaries.next(part.body.start)
  }

  #children(parent: MimePart, boundary: string, depth: number): Delimiter | null {
    const defaultType = parent.contentType === 'multipart/digest' ? 'message/rfc822' : 'text/plain'
    let stop = this.#boundaries.next(parent.body.start)
    while (stop?.boundary === boundary && !stop.closes && this.#partsLeft > 0) {
      const child = this.part(stop.end, depth + 1, defaultType)
      parent.children.push(child.part)
      stop = child.stop
    }
    this.#boundaries.close(boundary)
    // After its own last delimiter comes the epilogue. An outer delimiter means it was never closed.
    return stop?.boundary === boundary ? this.#boundaries.next(stop.end) : stop
  }
}

/** The delimiter takes its line break even from the header, if the part has no body. */
function endAt(part: MimePart, end: number): void {
  const last = part.fields.at(-1)
  for (const range of [part.header, part.body, ...(last ? [last] : [])]) {
    range.start = Math.min(range.start, end)
    range.end = Math.min(range.end, end)
  }
}

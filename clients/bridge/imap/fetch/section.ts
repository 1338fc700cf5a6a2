import { bytesOf, type MimePart, parseStructure, toWire } from '#mail/internal'
import { concatBytes } from '#shared/bytes'
import { innerMessage, isMultipart } from './body-structure.ts'

type Range = MimePart['header']

const LF = 0x0a
const NOTHING = new Uint8Array(0)

/** What stands between the brackets of `BODY[...]` (RFC 3501 6.4.5). */
export interface Section {
  path: number[]
  piece: '' | 'HEADER' | 'HEADER.FIELDS' | 'HEADER.FIELDS.NOT' | 'TEXT' | 'MIME'
  /** In lower case. */
  fields?: ReadonlySet<string>
}

/** A message in the form it has on the wire, which every size and offset refers to. */
export class WireMessage {
  readonly bytes: Uint8Array
  #structure: MimePart | undefined

  constructor(raw: Uint8Array) {
    this.bytes = toWire(raw)
  }

  get structure(): MimePart {
    this.#structure ??= parseStructure(this.bytes)
    return this.#structure
  }

  /** Empty if the message has no such section. */
  section({ path, piece, fields }: Section): Uint8Array {
    if (path.length === 0 && piece === '') return this.bytes
    const part = partAt(this.structure, path)
    if (!part) return NOTHING
    if (piece === '') return bytesOf(this.bytes, part.body)
    if (piece === 'MIME') return bytesOf(this.bytes, part.header)
    const message = path.length === 0 ? part : innerMessage(part)
    if (!message) return NOTHING
    if (!fields) return bytesOf(this.bytes, piece === 'TEXT' ? message.body : message.header)
    const named = message.fields.filter(({ name }) => fields.has(name))
    const ranges = piece === 'HEADER.FIELDS' ? named : without(message.header, named)
    const pieces = ranges.map((range) => bytesOf(this.bytes, range))
    // RFC 3501 6.4.5: the empty line is always included, unless the message has none.
    if (piece === 'HEADER.FIELDS') pieces.push(emptyLineOf(bytesOf(this.bytes, message.header)))
    return concatBytes(pieces)
  }
}

function without(whole: Range, holes: readonly Range[]): Range[] {
  const starts = [whole.start, ...holes.map(({ end }) => end)]
  return starts.map((start, index) => ({ start, end: holes[index]?.start ?? whole.end }))
}

function emptyLineOf(header: Uint8Array): Uint8Array {
  const present = header.at(-1) === LF && (header.at(-3) ?? LF) === LF
  return present ? header.subarray(-2) : NOTHING
}

function partAt(root: MimePart, path: readonly number[]): MimePart | undefined {
  let part: MimePart | undefined = root
  for (const [depth, number] of path.entries()) {
    const message: MimePart | null = depth === 0 ? root : innerMessage(part)
    // A message that is not a multipart has one part: itself.
    const parts: MimePart[] =
      message && !isMultipart(message) ? [message] : (message ?? part).children
    part = parts[number - 1]
    if (!part) return undefined
  }
  return part
}

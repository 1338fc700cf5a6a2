import { toByteString } from './charset.ts'
import { beforeLineBreak, isLineBreakByte, isSpace, LF, nextLine } from './lines.ts'

const DASH = 0x2d
/** RFC 2046 allows 70 characters. Some programs write more. */
const MAX_BOUNDARY_LENGTH = 256

export interface Delimiter {
  boundary: string
  closes: boolean
  /** RFC 2046 5.1.1: the line break before a delimiter belongs to it, not to the part before. */
  start: number
  end: number
}

/** The boundaries of the multiparts around a place. Any of them ends the part at that place. */
export class OpenBoundaries {
  readonly #raw: Uint8Array
  readonly #open = new Set<string>()

  constructor(raw: Uint8Array) {
    this.#raw = raw
  }

  /** Refuses a boundary that is unusable, or that an outer multipart already owns. */
  open(boundary: string): boolean {
    if (!boundary || boundary.length > MAX_BOUNDARY_LENGTH || this.#open.has(boundary)) return false
    this.#open.add(boundary)
    return true
  }

  close(boundary: string): void {
    this.#open.delete(boundary)
  }

  /** The delimiter that is the line starting at `line`, if it is one. */
  at(line: number): Delimiter | null {
    const raw = this.#raw
    if (raw[line] !== DASH || raw[line + 1] !== DASH) return null
    const end = nextLine(raw, line)
    let textEnd = end
    while (isSpace(raw[textEnd - 1]) || isLineBreakByte(raw[textEnd - 1])) textEnd--
    if (textEnd - line > MAX_BOUNDARY_LENGTH + 4) return null
    const text = toByteString(raw.subarray(line + 2, textEnd))
    const closes = !this.#open.has(text) && text.endsWith('--')
    const boundary = closes ? text.slice(0, -2) : text
    if (!this.#open.has(boundary)) return null
    return { boundary, closes, start: beforeLineBreak(raw, line), end }
  }

  /** The first delimiter at or after the line starting at `line`. */
  next(line: number): Delimiter | null {
    if (this.#open.size === 0) return null
    const raw = this.#raw
    // Base64 has no dashes, so this crosses an attachment in one call.
    let dash = raw.indexOf(DASH, line)
    while (dash >= 0) {
      const delimiter = raw[dash - 1] === LF ? this.at(dash) : null
      if (delimiter) return delimiter
      dash = raw.indexOf(DASH, nextLine(raw, dash))
    }
    return null
  }
}

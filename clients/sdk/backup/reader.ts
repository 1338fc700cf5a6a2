import type { SavedItem } from '#shared/api/backup'
import { concatBytes, equalBytes, toHex } from '#shared/bytes'
import { decode } from '#shared/cbor'
import { hasCode, RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import { checkSigned, readSigned } from '#shared/signature'
import { FORMAT_VERSION, newerFormat } from '#shared/versions'
import {
  type BackupInfo,
  type BackupSource,
  compareItems,
  Ending,
  endingScope,
  FIRST_LINE,
  Frame,
  type Header,
  LENGTH_BYTES,
  LINK_BYTES,
  MAGIC,
  nextLink,
} from './format.ts'

/** Reads a backup once, from start to end, holding a page at a time and checking all that it passes. */
export class BackupReader {
  readonly name: string
  header!: Header
  /** How many bytes have been read. */
  offset = 0
  readonly #pieces: Iterator<Uint8Array> | AsyncIterator<Uint8Array>
  #spare: Uint8Array = new Uint8Array()
  #chain = ''
  #page: SavedItem[] = []
  #ending: Ending | undefined

  private constructor(source: BackupSource) {
    const bytes = source.read()
    this.name = source.name
    this.#pieces =
      Symbol.asyncIterator in bytes ? bytes[Symbol.asyncIterator]() : bytes[Symbol.iterator]()
  }

  /** Reads as far as the header. Call `close` afterwards. */
  static async open(source: BackupSource, authority: string): Promise<BackupReader> {
    const reader = new BackupReader(source)
    await reader.#readHeader(authority).catch(async (error: unknown) => {
      await reader.close()
      throw error
    })
    return reader
  }

  async close(): Promise<void> {
    await this.#pieces.return?.()
  }

  async *items(): AsyncGenerator<SavedItem> {
    while (await this.#fill()) yield this.#page.pop() as SavedItem
  }

  /** Goes on to an item, if the backup has it. Ask in the order of the file. */
  async find(wanted: SavedItem): Promise<SavedItem | undefined> {
    while (await this.#fill()) {
      const next = this.#page.at(-1) as SavedItem
      const order = compareItems(next, wanted)
      if (order >= 0) return order === 0 ? next : undefined
      this.#page.pop()
    }
    return undefined
  }

  /** Reads the rest. Only once this has resolved is the file known to be the authority's. */
  async finish(): Promise<BackupInfo> {
    while (await this.#fill()) this.#page = []
    const { id, time, base } = this.header
    const { items, unreadable } = this.#ending as Ending
    return { id, time, base, items, bytes: this.offset, unreadable }
  }

  async #readHeader(authority: string): Promise<void> {
    const line = await this.#take(FIRST_LINE.length)
    if (line.length === 0) throw this.#fault('is empty')
    if (!equalBytes(line, FIRST_LINE.subarray(0, line.length))) {
      const text = String.fromCharCode(...line, ...(await this.#take(2 * line.length)))
      const format = text.startsWith(MAGIC) ? Number.parseInt(text.slice(MAGIC.length), 10) : 0
      throw format > FORMAT_VERSION ? newerFormat(this.name, format) : this.#fault(whatElse(text))
    }
    const frame = await this.#frame()
    if (!('header' in frame)) throw this.#fault('is damaged: it has no header')
    this.header = frame.header
    if (frame.header.authority !== authority) {
      throw new RingpostError(
        'forbidden',
        `${this.name} is a backup of another organisation, whose authority is ${frame.header.authority}`,
      )
    }
  }

  /** False at the end of the file. */
  async #fill(): Promise<boolean> {
    while (this.#page.length === 0 && !this.#ending) {
      const before = this.#chain
      const frame = await this.#frame()
      if ('header' in frame) throw this.#fault('is damaged: it has two headers')
      if ('items' in frame) this.#page = frame.items.reverse()
      else this.#ending = await this.#checkEnding(frame.ending, before)
    }
    return this.#page.length > 0
  }

  async #checkEnding(signed: Uint8Array, chain: string): Promise<Ending> {
    const altered = this.#fault("has been altered: it is not what the authority's key signed")
    await checkSigned(signed, this.header.authority, endingScope(this.header)).catch(() => {
      throw altered
    })
    const ending = readSigned(Ending, signed, `the ending of ${this.name}`)
    if (ending.chain !== chain) throw altered
    const end = this.offset
    if ((await this.#take(1)).length === 0) return ending
    throw this.#fault(`is damaged: something follows its end, at byte ${end}`)
  }

  async #frame(): Promise<Frame> {
    const damaged = this.#fault(`is damaged, in the part that starts at byte ${this.offset}`)
    const lengths = await this.#exactly(LENGTH_BYTES)
    const view = new DataView(lengths.buffer, lengths.byteOffset)
    const length = view.getUint32(0)
    if (view.getInt32(4) !== ~length || length > limits.requestBytes) throw damaged
    const body = await this.#exactly(length)
    this.#chain = await nextLink(this.#chain, body)
    if (toHex(await this.#exactly(LINK_BYTES)) !== this.#chain) throw damaged
    try {
      return decode(Frame, body, this.name)
    } catch (error) {
      throw hasCode(error, 'malformed', 'limit_exceeded') ? damaged : error
    }
  }

  async #exactly(length: number): Promise<Uint8Array> {
    const bytes = await this.#take(length)
    if (bytes.length === length) return bytes
    throw this.#fault(`is truncated: it stops after ${this.offset} bytes, before its ending`)
  }

  /** Fewer only at the end of the file. */
  async #take(length: number): Promise<Uint8Array> {
    const parts: Uint8Array[] = []
    for (let wanted = length; wanted > 0; ) {
      if (this.#spare.length === 0) {
        const next = await this.#pieces.next()
        if (next.done) break
        this.#spare = next.value
      }
      const part = this.#spare.subarray(0, wanted)
      this.#spare = this.#spare.subarray(part.length)
      parts.push(part)
      wanted -= part.length
      this.offset += part.length
    }
    return concatBytes(parts)
  }

  #fault(what: string): RingpostError {
    return new RingpostError('malformed', `${this.name} ${what}`)
  }
}

/** What a file that does not start as it should may be, going by its first bytes. */
function whatElse(start: string): string {
  if (start.replaceAll('\0', '').includes(MAGIC))
    return 'is damaged in its first line. It may have been copied or saved as text'
  const isPacked = ['\x1f\x8b', 'PK\x03\x04', '\x28\xb5\x2f\xfd'].some((it) => start.startsWith(it))
  return isPacked ? 'is compressed. Unpack it first' : 'is not a Ringpost backup'
}

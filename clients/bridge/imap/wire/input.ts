import type { Readable } from 'node:stream'

const LF = 0x0a

/** The connection is over, so there is nobody to answer. */
export class Disconnected extends Error {}

/** Reads lines and counted bytes. It pulls only what is asked for, which holds the sender back. */
export class Input {
  readonly #stream: Readable
  #chunk: Buffer = Buffer.alloc(0)
  #wake: (() => void) | undefined
  readonly #onEvent = (): void => this.#wake?.()

  constructor(stream: Readable) {
    this.#stream = stream
    stream.on('readable', this.#onEvent).on('end', this.#onEvent).on('close', this.#onEvent)
  }

  /** A line without its break, a character for each byte. Past `maxBytes` it is left unfinished. */
  async line(maxBytes: number): Promise<{ text: string; complete: boolean }> {
    let text = ''
    while (text.length <= maxBytes) {
      if (this.#chunk.length === 0) await this.#fill()
      const end = this.#chunk.indexOf(LF)
      text += this.#take(end < 0 ? this.#chunk.length : end + 1).toString('latin1')
      if (end >= 0 && text.length <= maxBytes) {
        return { text: text.slice(0, text.endsWith('\r\n') ? -2 : -1), complete: true }
      }
    }
    return { text, complete: false }
  }

  /** Memory is taken as the bytes arrive, and not on the sender's word. */
  async bytes(count: number): Promise<Buffer> {
    const pieces: Buffer[] = []
    for (let left = count; left > 0; ) {
      if (this.#chunk.length === 0) await this.#fill()
      const piece = this.#take(left)
      pieces.push(piece)
      left -= piece.length
    }
    return Buffer.concat(pieces)
  }

  /** Lets go of the stream, and forgets whatever had been received but not read. */
  detach(): void {
    this.#chunk = Buffer.alloc(0)
    this.#stream.read()
    this.#stream.off('readable', this.#onEvent)
  }

  #take(count: number): Buffer {
    const taken = this.#chunk.subarray(0, count)
    this.#chunk = this.#chunk.subarray(taken.length)
    return taken
  }

  async #fill(): Promise<void> {
    let chunk: Buffer | null = this.#stream.read()
    while (chunk === null) {
      if (this.#stream.readableEnded || this.#stream.destroyed) throw new Disconnected()
      await new Promise<void>((resolve) => {
        this.#wake = resolve
      })
      chunk = this.#stream.read()
    }
    this.#chunk = chunk
  }
}

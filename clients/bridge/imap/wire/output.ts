import type { Writable } from 'node:stream'
import { imapLimits } from '../limits.ts'
import { Disconnected } from './input.ts'

/** Gathers responses into large writes. Text has one character for each byte. */
export class Output {
  readonly #stream: Writable
  #pieces: Uint8Array[] = []
  #pieceBytes = 0
  #text = ''

  constructor(stream: Writable) {
    this.#stream = stream
  }

  /** Whether it is time to `flush`. */
  get full(): boolean {
    return this.#pieceBytes + this.#text.length >= imapLimits.bytesPerWrite
  }

  text(text: string): void {
    this.#text += text
  }

  line(text: string): void {
    this.#text += `${text}\r\n`
  }

  literal(bytes: Uint8Array): void {
    this.line(`{${bytes.length}}`)
    this.#endText()
    this.#push(bytes)
  }

  /** Resolves when the system has taken it all, so a slow reader holds the command back. */
  async flush(): Promise<void> {
    this.#endText()
    const pieces = this.#pieces
    const last = pieces.pop()
    if (!last) return
    this.#pieces = []
    this.#pieceBytes = 0
    await new Promise<void>((resolve, reject) => {
      this.#stream.cork()
      for (const piece of pieces) this.#stream.write(piece)
      this.#stream.write(last, (error) => (error ? reject(new Disconnected()) : resolve()))
      this.#stream.uncork()
    })
  }

  #endText(): void {
    if (this.#text) this.#push(Buffer.from(this.#text, 'latin1'))
    this.#text = ''
  }

  #push(bytes: Uint8Array): void {
    this.#pieces.push(bytes)
    this.#pieceBytes += bytes.length
  }
}

/** Roughly what a key and its place in a map cost. */
const ENTRY_BYTES = 128

/** Keeps the most recently used texts within a number of bytes. */
export class TextCache {
  readonly #generationBytes: number
  // Two generations, so that a hit costs no reordering and the old one is dropped whole.
  #young = new Map<string, string>()
  #old = new Map<string, string>()
  #youngBytes = 0

  constructor(bytes: number) {
    this.#generationBytes = bytes / 2
  }

  get(key: string): string | undefined {
    const young = this.#young.get(key)
    if (young !== undefined) return young
    const old = this.#old.get(key)
    return old === undefined ? undefined : this.set(key, old)
  }

  /** `text` has one character for each byte. */
  set(key: string, text: string): string {
    const bytes = text.length + ENTRY_BYTES
    if (bytes > this.#generationBytes) return text
    if (this.#youngBytes + bytes > this.#generationBytes) {
      this.#old = this.#young
      this.#young = new Map()
      this.#youngBytes = 0
    }
    // A flat copy: the original is a tree of pieces, which keep whole header fields alive.
    const flat = Buffer.from(text, 'latin1').toString('latin1')
    this.#young.set(key, flat)
    this.#youngBytes += bytes
    return flat
  }
}

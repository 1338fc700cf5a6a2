/** Every choice in a simulation comes from here, so a seed replays it exactly. */
export class Random {
  #state: number

  constructor(seed: number) {
    this.#state = Math.imul(seed, 0x2c1b3c6d) ^ 0x5bd1e995
  }

  /** In [0, 1): a Weyl sequence through an integer mixer. */
  next() {
    this.#state = (this.#state + 0x9e3779b9) | 0
    let bits = Math.imul(this.#state ^ (this.#state >>> 16), 0x21f0aaad)
    bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97)
    return ((bits ^ (bits >>> 15)) >>> 0) / 2 ** 32
  }

  /** A whole number, both ends included. */
  between(low: number, high: number) {
    return low + Math.floor(this.next() * (high - low + 1))
  }

  /** Up to `high`, with each order of magnitude as likely as the next. */
  spread(high: number) {
    return Math.round(high ** this.next())
  }

  chance(probability: number) {
    return probability > 0 && this.next() < probability
  }

  pick<T>(items: readonly T[]) {
    return items[this.between(0, items.length - 1)] as T
  }

  sample<T>(items: readonly T[], count: number) {
    const left = [...items]
    return Array.from({ length: count }).flatMap(() =>
      left.splice(this.between(0, left.length - 1), 1),
    )
  }

  hex(digits: number) {
    let text = ''
    while (text.length < digits) text += this.between(0, 0xffffff).toString(16).padStart(6, '0')
    return text.slice(0, digits)
  }

  id() {
    return this.hex(32)
  }

  bytes(length: number) {
    return Uint8Array.from({ length }, () => this.between(0, 255))
  }
}

interface Waiting<Item, Result> {
  item: Item
  resolve(result: Result): void
  reject(error: unknown): void
}

/**
 * Gathers concurrent calls into rounds, one at a time and in order. It sets no timer: a lone call
 * leaves at once, and whatever arrives while a round is under way makes up the next.
 */
export class Coalescer<Item, Result> {
  readonly #run: (items: Item[]) => Promise<PromiseSettledResult<Result>[]>
  readonly #fits: (items: Item[]) => number
  #waiting: Waiting<Item, Result>[] = []
  #draining: Promise<void> | undefined

  /** `fits` says how many of the first items one round can take. */
  constructor(
    run: (items: Item[]) => Promise<PromiseSettledResult<Result>[]>,
    fits: (items: Item[]) => number,
  ) {
    this.#run = run
    this.#fits = fits
  }

  add(item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ item, resolve, reject })
      this.#draining ??= this.#drain()
    })
  }

  /** Resolves once every call so far has been answered. */
  async idle(): Promise<void> {
    await this.#draining
  }

  async #drain(): Promise<void> {
    do {
      await this.#quiet()
      const round = this.#waiting.splice(0, this.#fits(this.#waiting.map(({ item }) => item)))
      const results = await this.#run(round.map(({ item }) => item)).catch((reason: unknown) =>
        round.map((): PromiseRejectedResult => ({ status: 'rejected', reason })),
      )
      for (const [index, result] of results.entries()) {
        if (result.status === 'fulfilled') round[index]?.resolve(result.value)
        else round[index]?.reject(result.reason)
      }
    } while (this.#waiting.length > 0)
    this.#draining = undefined
  }

  /** Callers that were just answered call again a few microtasks later, and belong in this round. */
  async #quiet(): Promise<void> {
    for (let calm = 0, ticks = 0; calm < 16 && ticks < 16_384; ticks++) {
      const before = this.#waiting.length
      await undefined
      calm = this.#waiting.length === before ? calm + 1 : 0
    }
  }
}

export function fulfilled<T>(value: T): PromiseFulfilledResult<T> {
  return { status: 'fulfilled', value }
}

export function rejected(reason: unknown): PromiseRejectedResult {
  return { status: 'rejected', reason }
}

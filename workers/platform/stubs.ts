import * as v from 'valibot'
import { RingpostError } from '#shared/errors'
import { within } from '#shared/patience'
import { isNewerStorage, newerStorage } from '#shared/versions'
import { Tally } from '../meter/tally.ts'

const Retryable = v.object({ retryable: v.literal(true), overloaded: v.optional(v.literal(false)) })

/** The stubs of one invocation. Reusing them keeps calls in order and the call depth flat. */
export class Stubs<Address extends { name: string }, Stub> {
  readonly #open: (address: Address) => Stub
  readonly #stubs = new Map<string, Stub>()
  readonly #tally: Tally

  constructor(open: (address: Address) => Stub, tally = new Tally()) {
    this.#open = open
    this.#tally = tally
  }

  /** Every call must be safe to repeat: one that the platform calls retryable is made twice. */
  async call<T>(address: Address, use: (stub: Stub) => PromiseLike<T>): Promise<T> {
    try {
      return await this.#once(address, use)
    } catch (error) {
      if (!v.is(Retryable, error)) throw error
      return this.#once(address, use)
    }
  }

  async #once<T>(address: Address, use: (stub: Stub) => PromiseLike<T>): Promise<T> {
    const stub = this.#stubs.get(address.name) ?? this.#open(address)
    this.#stubs.set(address.name, stub)
    try {
      return await this.#tally.call(use(stub))
    } catch (error) {
      // A stub that threw may stay broken.
      if (this.#stubs.get(address.name) === stub) this.#stubs.delete(address.name)
      throw error
    }
  }
}

/** Awaits a call to an object that has no replicas. If it fails or is late, the error names it. */
export async function answerOf<T>(object: string, ms: number, call: PromiseLike<T>): Promise<T> {
  try {
    return await within(ms, Promise.resolve(call))
  } catch (cause) {
    if (isNewerStorage(cause)) throw newerStorage()
    throw new RingpostError('unavailable', `${object} did not answer`, { cause })
  }
}

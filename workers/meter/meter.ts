import { DurableObject } from 'cloudflare:workers'
import { MINUTE, SECOND } from '#shared/limits'
import { checkStorage } from '#shared/versions'
import { answerOf } from '../platform/stubs.ts'
import { type Books, newBooks, withSample } from './books.ts'
import { type Sample, sizeOf } from './sampling.ts'

const DEADLINE_MS = 10 * SECOND

/** Adds up samples. It has no alarm and calls nobody, and the ring works without it. */
export class Meter extends DurableObject {
  #minute = { endsAt: 0, size: 0 }

  /** Returns how rarely to sample, so that a ring of any size reports about once a second. */
  record(sample: Sample): number {
    const now = Date.now()
    this.#kv.put('books', withSample(this.books(), sample, now))
    if (now >= this.#minute.endsAt) this.#minute = { endsAt: now + MINUTE, size: 0 }
    this.#minute.size += sizeOf(sample.counts)
    const elapsed = now - (this.#minute.endsAt - MINUTE)
    return this.#minute.size / Math.max(elapsed / SECOND, 10)
  }

  books(): Books {
    return this.#kv.get<Books>('books') ?? newBooks(Date.now())
  }

  /** Null unless this is the hash of the metrics token. */
  booksFor(tokenHash: string): Books | null {
    return this.#kv.get('token') === tokenHash ? this.books() : null
  }

  setToken(tokenHash: string | null): void {
    this.#kv.put('token', tokenHash)
  }

  get #kv(): SyncKvStorage {
    const { kv } = this.ctx.storage
    checkStorage(kv.get<number>('version'))
    return kv
  }
}

export type AskMeter = <T>(use: (meter: DurableObjectStub<Meter>) => PromiseLike<T>) => Promise<T>

export function meterIn(namespace: DurableObjectNamespace<Meter>): AskMeter {
  return (use) => answerOf('The meter', DEADLINE_MS, use(namespace.getByName('meter')))
}

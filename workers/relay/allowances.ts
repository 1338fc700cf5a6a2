import { limits, MINUTE } from '#shared/limits'
import { RELAY_COUNT } from '../protocol/operations.ts'
import type { Listening } from './listener.ts'

const SUBJECTS_PER_ACCOUNT = limits.subscriptionsPerAccount / RELAY_COUNT
/** Ends are rounded up to this, so that most renewals write nothing. */
const STEP_MS = 5 * MINUTE

/**
 * Keeps one account from filling the nodes' tables. A subject counts for as long as nodes keep it,
 * whether or not anyone still listens, so the record has to outlast both listeners and hibernation.
 */
export class Allowances {
  readonly #storage: SyncKvStorage

  constructor(storage: SyncKvStorage) {
    this.#storage = storage
  }

  /** Returns those of a listener's subjects that there is room for. */
  take({ account, grant, subjects, until }: Listening): string[] {
    // Grants cost nothing to make, so guests share one allowance, which is not their giver's.
    const key = grant ? `${account} guests` : account
    const now = Date.now()
    const stored = this.#storage.get<[string, number][]>(key) ?? []
    const ends = new Map(stored.filter(([, end]) => end > now))
    const taken: string[] = []
    let changed = false
    for (const subject of subjects) {
      if (!ends.has(subject) && ends.size >= SUBJECTS_PER_ACCOUNT) continue
      taken.push(subject)
      if ((ends.get(subject) ?? 0) >= until) continue
      ends.set(subject, Math.ceil(until / STEP_MS) * STEP_MS)
      changed = true
    }
    if (changed) this.#storage.put(key, [...ends])
    return taken
  }
}

import type { Listener } from './listener.ts'

/** A relay's listeners, by id, by subject and by account. */
export class Listeners {
  readonly #byId = new Map<string, Listener>()
  readonly #bySubject = new Map<string, Set<Listener>>()
  readonly #byAccount = new Map<string, Set<Listener>>()

  get(id: string): Listener | undefined {
    return this.#byId.get(id)
  }

  /** Everyone, if no subject is given. */
  following(subject: string | null): Iterable<Listener> {
    return subject === null ? this.#byId.values() : (this.#bySubject.get(subject) ?? [])
  }

  /** With its guests. */
  of(account: string): Listener[] {
    return [...(this.#byAccount.get(account) ?? [])]
  }

  add(listener: Listener): void {
    const { listener: id, account, subjects } = listener.state
    this.#byId.set(id, listener)
    enter(this.#byAccount, account, listener)
    for (const subject of subjects) enter(this.#bySubject, subject, listener)
  }

  remove(listener: Listener): void {
    const { listener: id, account, subjects } = listener.state
    this.#byId.delete(id)
    leave(this.#byAccount, account, listener)
    for (const subject of subjects) leave(this.#bySubject, subject, listener)
  }
}

function enter(index: Map<string, Set<Listener>>, key: string, listener: Listener): void {
  index.set(key, (index.get(key) ?? new Set<Listener>()).add(listener))
}

function leave(index: Map<string, Set<Listener>>, key: string, listener: Listener): void {
  const listeners = index.get(key)
  listeners?.delete(listener)
  if (listeners?.size === 0) index.delete(key)
}

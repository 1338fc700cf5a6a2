/** Stands in for the relays: each has one listener, and forgets it when it resets. */
export class Relays {
  readonly #listeners = new Map<number, (news: 'changed' | 'closed') => void>()

  connect(relay: number, listener: (news: 'changed' | 'closed') => void) {
    this.#listeners.set(relay, listener)
  }

  signal(relay: number) {
    this.#listeners.get(relay)?.('changed')
  }

  reset(relay: number) {
    const listener = this.#listeners.get(relay)
    this.#listeners.delete(relay)
    listener?.('closed')
  }
}

import { groupBy } from '#shared/collections'
import { SECOND } from '#shared/limits'
import type { Signal } from '#shared/live'
import type { Tally } from '../meter/tally.ts'
import { RELAY_COUNT } from '../protocol/operations.ts'
import type { Relay } from '../relay/relay.ts'
import { answerOf, Stubs } from './stubs.ts'

type RelayStub = DurableObjectStub<Relay>

const DEADLINE_MS = 10 * SECOND

const allRelays = Array.from({ length: RELAY_COUNT }, (_, relay) => relay)

/** A listener's id is random, so a large topic's subscribers are spread over all the relays. */
export function relayOf(listener: string): number {
  return Number.parseInt(listener.slice(0, 6), 16) % RELAY_COUNT
}

/** The edge's calls to relays. */
export class Relays {
  readonly #stubs: Stubs<{ name: string }, RelayStub>

  constructor(namespace: DurableObjectNamespace<Relay>, tally?: Tally) {
    this.#stubs = new Stubs(({ name }) => namespace.getByName(name), tally)
  }

  /** `waitMs` is how long the relay has been asked to wait, which the deadline allows for. */
  call<T>(relay: number, use: (stub: RelayStub) => PromiseLike<T>, waitMs = 0): Promise<T> {
    return answerOf(
      'The relay',
      DEADLINE_MS + waitMs,
      this.#stubs.call({ name: `relay-${relay}` }, use),
    )
  }

  /** One call per relay. A relay that fails has lost its sockets, and its clients will catch up. */
  async signal(signals: (Signal & { relays: number[] })[]): Promise<void> {
    const pairs = signals.flatMap(({ relays, ...signal }) =>
      relays.map((relay) => ({ relay, signal })),
    )
    const calls = [...groupBy(pairs, ({ relay }) => relay)].map(([relay, own]) =>
      this.call(relay, (stub) => stub.deliver(own.map(({ signal }) => signal))),
    )
    await Promise.allSettled(calls)
  }

  /** Subscriptions are not copied when nodes change, so every client is told to make them again. */
  resubscribeAll(): Promise<void> {
    return this.signal([{ subject: null, relays: allRelays }])
  }

  expel(account: string, keepDevices: string[]): Promise<void> {
    return this.#tellAll((it) => it.expel(account, keepDevices))
  }

  expelGuest(giver: string, grant: string): Promise<void> {
    return this.#tellAll((it) => it.expelGuest(giver, grant))
  }

  async #tellAll(use: (stub: RelayStub) => PromiseLike<void>): Promise<void> {
    await Promise.allSettled(allRelays.map((relay) => this.call(relay, use)))
  }
}

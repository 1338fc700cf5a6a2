import * as v from 'valibot'
import { hasCode, RingpostError } from '#shared/errors'
import { openRestore, Restore } from '#shared/generation'
import type { Connection } from '../connection.ts'
import type { Vault } from '../local/vault.ts'
import { KeptPolicies } from './reinstating.ts'
import { KeptEntries } from './republishing.ts'

export const GENERATIONS_PREFIX = 'generation/'

export const Choice = v.picklist(['put-back', 'accept'])
export type Choice = v.InferOutput<typeof Choice>

/** What a device has done about a ring's last restore. */
export const Met = v.object({
  restore: Restore,
  /** The directory entries that the ring would not take back. */
  unmended: v.array(v.string()),
  choice: v.optional(Choice),
})
export type Met = v.InferOutput<typeof Met>

/**
 * Notices that a ring has been restored, whichever request shows it. Before that request returns, the
 * authority's signature has been checked and the ring has been given the entries and access
 * lists that it lost.
 */
export class Generations {
  readonly entries: KeptEntries
  readonly policies: KeptPolicies
  /** The ring's last restore, once a request has shown that there was one. */
  restore: Restore | undefined
  readonly #connection: Connection
  readonly #vault: Vault
  #startedIn: Promise<number> | undefined
  #meeting: Promise<void> | undefined
  #republications = 0

  constructor(connection: Connection, vault: Vault) {
    this.#connection = connection
    this.#vault = vault
    this.entries = new KeptEntries(connection, vault)
    this.policies = new KeptPolicies(connection, vault)
    connection.transport.around = (send) => this.#around(send)
  }

  get current(): number {
    return this.restore?.generation ?? 0
  }

  /**
   * The generation that this process's knowledge dates from. It ignores what other processes have
   * met since its first request, for it may have slept through that restore.
   */
  async known(): Promise<number> {
    const { current } = this
    return Math.max(current, await this.#atStart())
  }

  /** Read afresh each time, since another process may have made the choice. */
  met(): Promise<Met | undefined> {
    return this.#vault.get(GENERATIONS_PREFIX + this.#connection.authority, Met)
  }

  /** If the storage fails, the oldest is the safe guess. */
  #atStart(): Promise<number> {
    this.#startedIn ??= this.met().then(
      (met) => met?.restore.generation ?? 0,
      () => 0,
    )
    return this.#startedIn
  }

  async #around<T>(send: () => Promise<T>): Promise<T> {
    void this.#atStart()
    const before = this.#republications
    const answer = send()
    await answer.catch(() => undefined)
    if (this.#connection.transport.generation > this.current) {
      this.#meeting ??= this.#meet().finally(() => {
        this.#meeting = undefined
      })
      await this.#meeting
    }
    // The answer came from a ring that has been put right since.
    return this.#republications === before ? answer : send()
  }

  async #meet(): Promise<void> {
    const { transport, authority } = this.#connection
    const announced = transport.generation
    let restore = (await this.met())?.restore
    if (!restore || restore.generation < announced) {
      restore = await this.#verified(announced)
      const { changed, unmended } = await this.entries.republish()
      if (changed) this.#republications++
      const other = await this.met()
      if (other?.restore.generation !== restore.generation)
        await this.#vault.set(GENERATIONS_PREFIX + authority, { restore, unmended })
    }
    if (await this.policies.reinstate(restore)) this.#republications++
    this.restore = restore
  }

  async #verified(announced: number): Promise<Restore> {
    const { transport, authority } = this.#connection
    const { restore: signed } = await transport.send('restore/last', {}, null)
    const restore =
      signed &&
      (await openRestore(authority, signed).catch((error: unknown) => {
        if (hasCode(error, 'unsupported_format')) throw error
      }))
    if (restore && restore.generation >= announced) return restore
    throw new RingpostError(
      'tampering',
      'The ring claims to have been restored from a backup, but the authority has not signed that',
    )
  }
}

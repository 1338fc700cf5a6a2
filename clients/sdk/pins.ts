import * as v from 'valibot'
import { RingpostError } from '#shared/errors'
import { addressOf, compareVersions, type Head, kindOf, type Locator, Version } from '#shared/head'
import { Position } from '#shared/log'
import { Count, Hex256 } from '#shared/schema'
import type { Vault } from './local/vault.ts'
import type { Generations } from './rollback/generations.ts'

/** The newest version of a head that this device has verified. It outlives the cache. */
const Seen = v.object({
  ...Version.entries,
  hash: Hex256,
  signerVersion: Count,
  /** For a log, which later versions must pass through. */
  position: v.optional(Position),
  /** The ring's generation at the time. Only a later restore can excuse going back on it. */
  era: v.optional(Count, 0),
  /** It was the device that linked this one which saw it. */
  inherited: v.optional(v.literal(true)),
})
export type Seen = v.InferOutput<typeof Seen>

/** A pin on its way to another device. */
export const HandedPin = v.object({ address: Hex256, seen: Seen })
export type HandedPin = v.InferOutput<typeof HandedPin>

const PREFIX = 'seen/'

/** The ring's history of a head is not the one seen. Only a restore makes that innocent. */
export class Divergence extends RingpostError {}

/** What this device has seen of each head, and whether the ring is still held to that. */
export class Pins {
  readonly #authority: string
  readonly #vault: Vault
  readonly #generations: Generations

  constructor(authority: string, vault: Vault, generations: Generations) {
    this.#authority = authority
    this.#vault = vault
    this.#generations = generations
  }

  get(locator: Locator): Promise<Seen | undefined> {
    return this.#vault.get(this.#key(locator), Seen)
  }

  /** `ifNew` runs first, unless the head has been seen. */
  async remember(head: Head, position?: Position, ifNew?: () => Promise<void>): Promise<void> {
    const seen = await this.get(head)
    const era = this.#generations.current
    const ahead = seen && seen.era >= era ? compareVersions(seen, head) : -1
    if (ahead > 0 || (ahead === 0 && !seen?.inherited)) return
    await ifNew?.()
    const { generation, n, hash, by } = head
    const pin = position && { count: position.count, chain: position.chain }
    await this.#vault.set(this.#key(head), {
      generation,
      n,
      hash,
      signerVersion: by.version ?? 0,
      position: pin,
      era,
    })
  }

  /** Throws if the head has not been seen. */
  async handOver(locator: Locator): Promise<HandedPin> {
    const seen = await this.get(locator)
    if (seen) return { address: addressOf(this.#authority, locator), seen }
    throw new RingpostError('not_found', `This device has not seen the ${describe(locator)}`)
  }

  /** Less those from before a restore, which only this device can make up for. */
  async handOverAll(): Promise<HandedPin[]> {
    const pins: HandedPin[] = []
    for (const key of await this.#vault.keys(PREFIX)) {
      const seen = await this.#vault.get(key, Seen)
      if (seen?.era === this.#generations.current)
        pins.push({ address: key.slice(PREFIX.length), seen })
    }
    return pins
  }

  /** For a new device. They replace its own, which rest on nothing but the edge's word. */
  async inherit(pins: readonly HandedPin[]): Promise<void> {
    for (const { address, seen } of pins)
      await this.#vault.set(PREFIX + address, { ...seen, inherited: true })
  }

  /**
   * Throws `error` unless it is a rollback or a fork in a restored ring, and `restored` if the user
   * has yet to choose. What was seen is still `binding` if it was seen after the restore.
   */
  async excuse(
    locator: Locator,
    error: unknown,
    before?: Seen,
  ): Promise<{ binding: boolean; count: number }> {
    const { restore, entries } = this.#generations
    if (!(error instanceof Divergence) || !restore) throw error
    const [seen, met] = await Promise.all([before ?? this.get(locator), this.#generations.met()])
    const count = seen?.position?.count ?? 0
    const republished =
      kindOf(locator) === 'entry' &&
      !met?.unmended.includes(locator.owner) &&
      (await entries.get(locator.owner)) !== undefined
    const binding = republished || (seen?.era ?? 0) >= restore.generation
    if (binding || met?.choice) return { binding, count }
    const time = new Date(restore.backup.time).toISOString()
    throw new RingpostError(
      'restored',
      `The ring was restored from a backup of ${time}, which rolled back the ${describe(locator)} ` +
        'from what this device has seen',
      { cause: error },
    )
  }

  /** Only for what `excuse` has found not to be binding. */
  forget(locator: Locator): Promise<void> {
    return this.#vault.delete(this.#key(locator))
  }

  /** Throws for any fault that a restore does not account for. */
  async isLost(locator: Locator, seen?: Seen, found?: RingpostError): Promise<boolean> {
    const generations = this.#generations
    const mayHaveForked = seen && seen.era < generations.current && kindOf(locator) === 'entry'
    const isUnmended = mayHaveForked && (await generations.met())?.unmended.includes(locator.owner)
    const fault = found ?? (isUnmended ? forked(locator) : undefined)
    if (fault && (await this.excuse(locator, fault, seen)).binding) throw fault
    return fault !== undefined
  }

  #key(locator: Locator): string {
    return PREFIX + addressOf(this.#authority, locator)
  }
}

export function regression(
  locator: Locator,
  head: Head | null,
  seen?: Seen,
): RingpostError | undefined {
  if (!seen) return undefined
  // `n` runs on through a restore, so a later generation is no excuse for a lower one.
  if (!head || head.n < seen.n || head.generation < seen.generation)
    return rolledBack(locator, seen.n, head)
  const steps = head.n - seen.n
  const onSeen = steps === 0 ? head.hash === seen.hash : steps > 1 || head.previous === seen.hash
  return onSeen ? undefined : forked(locator)
}

export function rolledBack(locator: Locator, seen: number, head: Head | null): RingpostError {
  const versions = `this device has seen version ${seen}, and was given ${head?.n ?? 'none'}`
  return new Divergence(
    'tampering',
    `The ring has rolled back the ${describe(locator)}: ${versions}`,
  )
}

export function forked(locator: Locator): RingpostError {
  return new Divergence(
    'tampering',
    `The ring gave a history of the ${describe(locator)} that differs from the one seen`,
  )
}

export function describe({ owner, label }: Locator): string {
  return `${label.slice(0, 24)} of ${owner}`
}

import { randomId } from '#shared/bytes'
import { zip } from '#shared/collections'
import { hasCode, RingpostError } from '#shared/errors'
import {
  checkHeadSignature,
  type Head,
  headScope,
  type Locator,
  RECENT_WRITERS,
  readHead,
} from '#shared/head'
import type { Position } from '#shared/log'
import type { Connection } from './connection.ts'
import type { Vault } from './local/vault.ts'
import { describe, Pins, regression, rolledBack, type Seen } from './pins.ts'
import { Generations } from './rollback/generations.ts'
import { successorOf } from './successor.ts'
import type { Voice } from './transport.ts'

export { describe, forked, type Seen } from './pins.ts'

export interface Reading {
  head: Head | null | 'unchanged'
  /** The ring had no majority, so this may be out of date, and nothing may be built on it. */
  stale: boolean
  seen: Seen | undefined
  /** A restore took it back from what was seen, and the user has chosen to go on. */
  lost?: boolean
  /** Unverified blocks that came with a channel's pointer. */
  chunks?: Uint8Array[]
}

export interface HeadWrite {
  locator: Locator
  base: Head | null
  content: unknown
  frames?: Uint8Array[]
  /** For a writer other than the connection's own. */
  voice?: Voice
  /** Ids that outlive this process, for a write that may be taken up again after a crash. */
  resume?: { writer: string; operation: string }
  /** The generation that the content was made for. If the ring has a later one, it throws `Outdated`. */
  generation?: number
}

/**
 * Reads and writes heads, refusing any that is badly signed or older than one seen before. Whether
 * the signer had the right is for the caller to check, before it calls `remember`.
 */
export class Heads {
  readonly generations: Generations
  readonly pins: Pins
  readonly #connection: Connection
  readonly #writer = randomId()

  constructor(connection: Connection, vault: Vault) {
    this.#connection = connection
    this.generations = new Generations(connection, vault)
    this.pins = new Pins(connection.authority, vault, this.generations)
  }

  async read(
    queries: (Locator & { known?: Head | null; withChunks?: boolean })[],
    allowStale = false,
  ): Promise<Reading[]> {
    // Loaded first: what another process sees while we wait may rightly be newer than our answer.
    const seenBefore = await Promise.all(queries.map((locator) => this.pins.get(locator)))
    const asked = queries.map(({ owner, label, known, withChunks }) => ({
      owner,
      label,
      known: known?.hash,
      withChunks,
    }))
    const { heads } = await this.#connection.call('heads/read', { heads: asked, allowStale })
    if (heads.length !== queries.length) throw tampering('The edge left out some heads')
    const readings = zip(queries, heads).map(async ([query, answer], index): Promise<Reading> => {
      const seen = seenBefore[index]
      const { stale, chunks } = answer
      const unchanged = answer.head === 'unchanged' && query.known
      const head = answer.head instanceof Uint8Array ? await this.#open(query, answer.head) : null
      const fault = regression(query, unchanged || head, seen)
      if (fault && stale)
        throw new RingpostError('unavailable', 'Only an outdated copy can be reached')
      const lost = await this.pins.isLost(query, seen, fault)
      return {
        head: unchanged ? 'unchanged' : head,
        stale,
        seen: lost ? undefined : seen,
        lost,
        chunks,
      }
    })
    return Promise.all(readings)
  }

  /** One compare-and-set. `head` is the newest version, which may be later than one that won. */
  async write(write: HeadWrite): Promise<Reading & { won: boolean; head: Head }> {
    const { locator, base, content, frames = [], voice = this.#connection.voice } = write
    const { writer, operation } = write.resume ?? { writer: this.#writer, operation: randomId() }
    const { generation = this.generations.current } = write
    const body = successorOf(base, {
      locator,
      generation,
      by: voice.by,
      content,
      writer,
      operation,
    })
    const { n } = body
    const { authority, transport } = this.#connection
    const mine = readHead(await voice.signer.signBody(headScope(authority, locator), body))
    const seen = await this.pins.get(locator)
    const { account, grant, key } = voice.by
    const route = account || grant || key === authority ? 'heads/write' : 'heads/enrol'
    const answer = await transport
      .call(route, { head: mine.signed, frames }, voice)
      .catch((error: unknown) => {
        const outdated = mine.generation < this.generations.current
        if (!outdated || !hasCode(error, 'not_an_extension')) throw error
      })
    if (!answer && write.generation === undefined) return this.write(write)
    if (!answer) throw new Outdated('unavailable', 'The ring has been restored meanwhile')

    const head =
      answer.head === 'written' ? mine : answer.head && (await this.#open(locator, answer.head))
    if (!head || head.n < n) {
      const fault = rolledBack(locator, n - 1, head)
      await this.pins.excuse(locator, fault)
      throw fault
    }
    // A write that was repeated, or taken up again, can be told that it won long ago.
    const fault = head === mine && write.resume ? undefined : regression(locator, head, seen)
    const lost = await this.pins.isLost(locator, seen, fault)
    const won = head.writers.some((it) => it.writer === writer && it.operation === operation)
    if (!won && head.writers.length === RECENT_WRITERS && head.writers.every((it) => it.n > n)) {
      throw new RingpostError(
        'outcome_unknown',
        'Too many others wrote to tell whether this write won',
      )
    }
    return { won, head, stale: false, seen: lost ? undefined : seen, lost }
  }

  remember(head: Head, position?: Position): Promise<void> {
    return this.pins.remember(head, position)
  }

  async #open(locator: Locator, signed: Uint8Array): Promise<Head> {
    try {
      const head = readHead(signed)
      await checkHeadSignature(this.#connection.authority, locator, head)
      if (head.owner === locator.owner && head.label === locator.label) return head
      throw new RingpostError('malformed', 'It names another address')
    } catch (cause) {
      if (!(cause instanceof RingpostError) || cause.code === 'unsupported_format') throw cause
      throw tampering(`The ring gave a forged or damaged ${describe(locator)}: ${cause.message}`)
    }
  }
}

/** A write was made for an older generation than the ring's. */
export class Outdated extends RingpostError {}

export function tampering(message: string): RingpostError {
  return new RingpostError('tampering', message)
}

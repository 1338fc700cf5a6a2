import * as v from 'valibot'
import { randomId } from '#shared/bytes'
import { zip } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import {
  addressOf,
  checkHeadSignature,
  compareVersions,
  type Head,
  type HeadBody,
  headScope,
  type Locator,
  RECENT_WRITERS,
  readHead,
  Version,
} from '#shared/head'
import { Position } from '#shared/log'
import { Count, Hex256 } from '#shared/schema'
import type { Connection } from './connection.ts'
import type { Vault } from './local/vault.ts'
import type { Voice } from './transport.ts'

/** The newest version of a head that this device has verified. It outlives the cache. */
const Seen = v.object({
  ...Version.entries,
  hash: Hex256,
  signerVersion: Count,
  /** For a log, which later versions must pass through. */
  position: v.optional(Position),
})
export type Seen = v.InferOutput<typeof Seen>

export interface Reading {
  head: Head | null | 'unchanged'
  /** The ring had no majority, so this may be out of date, and nothing may be built on it. */
  stale: boolean
  seen: Seen | undefined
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
}

/**
 * Reads and writes heads, refusing any that is badly signed or older than one seen before. Whether
 * the signer had the right is for the caller to check, before it calls `remember`.
 */
export class Heads {
  readonly #connection: Connection
  readonly #vault: Vault
  readonly #writer = randomId()

  constructor(connection: Connection, vault: Vault) {
    this.#connection = connection
    this.#vault = vault
  }

  async read(
    queries: (Locator & { known?: Head | null; withChunks?: boolean })[],
    allowStale = false,
  ): Promise<Reading[]> {
    // Loaded first: what another process sees while we wait may rightly be newer than our answer.
    const seenBefore = await Promise.all(queries.map((locator) => this.#seen(locator)))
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
      if (fault) throw fault
      return { head: unchanged ? 'unchanged' : head, stale, seen, chunks }
    })
    return Promise.all(readings)
  }

  /** One compare-and-set. `head` is the newest version, which may be later than one that won. */
  async write(write: HeadWrite): Promise<Reading & { won: boolean; head: Head }> {
    const { locator, base, content, frames = [], voice = this.#connection.voice } = write
    const { writer, operation } = write.resume ?? { writer: this.#writer, operation: randomId() }
    const n = (base?.n ?? 0) + 1
    const others = (base?.writers ?? []).filter((it) => it.writer !== writer)
    const body: HeadBody = {
      owner: locator.owner,
      label: locator.label,
      generation: base?.generation ?? 0,
      n,
      previous: base?.hash ?? null,
      by: voice.by,
      writers: [...others, { writer, operation, n }].slice(-RECENT_WRITERS),
      content,
    }
    const { authority, transport } = this.#connection
    const mine = readHead(await voice.signer.signBody(headScope(authority, locator), body))
    const seen = await this.#seen(locator)
    const { account, grant, key } = voice.by
    const route = account || grant || key === authority ? 'heads/write' : 'entries/enrol'
    const answer = await transport.call(route, { head: mine.signed, frames }, voice)

    const head =
      answer.head === 'written' ? mine : answer.head && (await this.#open(locator, answer.head))
    if (!head || compareVersions(head, mine) < 0) throw rolledBack(locator, mine.n - 1, head)
    // A write that was repeated, or taken up again, can be told that it won long ago.
    const fault = head === mine && write.resume ? undefined : regression(locator, head, seen)
    if (fault) throw fault
    const won = head.writers.some((it) => it.writer === writer && it.operation === operation)
    if (!won && head.writers.length === RECENT_WRITERS && head.writers.every((it) => it.n > n)) {
      throw new RingpostError(
        'outcome_unknown',
        'Too many others wrote to tell whether this write won',
      )
    }
    return { won, head, stale: false, seen }
  }

  async remember(head: Head, position?: Position): Promise<void> {
    const seen = await this.#seen(head)
    if (seen && compareVersions(seen, head) >= 0) return
    const { generation, n, hash, by } = head
    const pin = position && { count: position.count, chain: position.chain }
    await this.#vault.set(this.#key(head), {
      generation,
      n,
      hash,
      signerVersion: by.version ?? 0,
      position: pin,
    })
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

  #seen(locator: Locator): Promise<Seen | undefined> {
    return this.#vault.get(this.#key(locator), Seen)
  }

  #key(locator: Locator): string {
    return `seen/${addressOf(this.#connection.authority, locator)}`
  }
}

function regression(locator: Locator, head: Head | null, seen?: Seen): RingpostError | undefined {
  if (!seen) return undefined
  if (!head || compareVersions(head, seen) < 0) return rolledBack(locator, seen.n, head)
  const steps = head.generation === seen.generation ? head.n - seen.n : Infinity
  const onSeen = steps === 0 ? head.hash === seen.hash : steps > 1 || head.previous === seen.hash
  return onSeen ? undefined : forked(locator)
}

function rolledBack(locator: Locator, seen: number, head: Head | null): RingpostError {
  const versions = `this device has seen version ${seen}, and was given ${head?.n ?? 'none'}`
  return tampering(`The ring has rolled back the ${describe(locator)}: ${versions}`)
}

export function forked(locator: Locator): RingpostError {
  return tampering(
    `The ring gave a history of the ${describe(locator)} that differs from the one seen`,
  )
}

export function describe({ owner, label }: Locator): string {
  return `${label.slice(0, 24)} of ${owner}`
}

export function tampering(message: string): RingpostError {
  return new RingpostError('tampering', message)
}

import { decodeVersioned } from '#shared/cbor'
import { inGroups } from '#shared/collections'
import { hasCode, RingpostError } from '#shared/errors'
import { derivedId } from '#shared/hash'
import { addressOf, type Locator } from '#shared/head'
import { limits } from '#shared/limits'
import { Appended } from '#shared/live'
import { Id, parse, type Schema } from '#shared/schema'
import { Turns } from '#shared/turns'
import type { Session } from '../session.ts'
import { backOff, sleep } from '../waiting.ts'
import { FeedChain } from './feed-chain.ts'
import { FeedEntries, type FeedEntry } from './feed-entries.ts'
import { authorOf, type EncodedRecord, type LogAccess } from './frames.ts'
import { linksFrom } from './links.ts'

const MAX_RACES = 64
const PER_WRITE = {
  count: limits.framesPerWrite,
  weight: 4 * limits.frameBytes,
  weigh: ({ value }: EncodedRecord): number => value.length,
}

/** The entries numbered after `from`, up to `to`, less any that had to be skipped. */
export interface FeedPage<Record> {
  from: number
  to: number
  entries: FeedEntry<Record>[]
}

/** A shared log that is read a page at a time, usually from its end, and adds up to no state. */
export class Feed<Record> {
  readonly #session: Session
  readonly #locator: Locator
  readonly #access: LogAccess
  readonly #chain: FeedChain
  readonly #entries: FeedEntries<Record>
  readonly #turns = new Turns()

  /** @internal */
  constructor(session: Session, locator: Locator, access: LogAccess, schema: Schema<Record>) {
    this.#session = session
    this.#locator = locator
    this.#access = access
    this.#chain = new FeedChain(session, locator, access)
    this.#entries = new FeedEntries(session, locator, access, schema)
  }

  /**
   * Numbers mean the same for as long as this does. It differs for a feed of the same name in a new
   * space, and changes when the ring is restored from a backup, which may give numbers out again.
   */
  get id(): string {
    const { authority, heads } = this.#session
    return derivedId('feed', addressOf(authority, this.#locator), heads.generations.current)
  }

  /** How many records it has. An answer up to `maxAge` milliseconds old needs no request. */
  length({ maxAge = 0 } = {}): Promise<number> {
    const oldest = Date.now() - maxAge
    return this.#turns.take(async () => {
      if (this.#chain.readAt <= oldest) await this.#chain.catchUp()
      return this.#chain.end.count
    })
  }

  /** Fetches and verifies only that stretch. Either bound is cut to the records that there are. */
  page(from: number, to: number): Promise<FeedPage<Record>> {
    return this.#turns.take(async () => {
      if (to > this.#chain.end.count) await this.#chain.catchUp()
      const end = Math.max(0, Math.min(to, this.#chain.end.count))
      return this.#page(Math.max(0, Math.min(from, end)), end)
    })
  }

  /**
   * Yields one page once it is listening, with whatever has come after number `after`, and then a
   * page for all that is new each time. None is missed or repeated, and it outlasts outages.
   */
  watch(options: { after?: number; signal?: AbortSignal } = {}): AsyncGenerator<FeedPage<Record>> {
    let shown: number | undefined
    return this.#session.live.follow(this.#locator, options.signal, (events) =>
      this.#turns.take(async () => {
        if (!(await this.#takeAnnounced(events))) await this.#chain.catchUp()
        const { count } = this.#chain.end
        if (shown === count) return []
        const page = await this.#page(Math.min(shown ?? options.after ?? count, count), count)
        shown = count
        return [page]
      }),
    )
  }

  /** Appends records in order. Many of them may take several writes. */
  async append(records: readonly Record[]): Promise<void> {
    const encoded = records.map((record) => this.#entries.encode(record))
    await this.#turns.take(async () => {
      for (const group of inGroups(encoded, PER_WRITE)) await this.#append(group)
    })
  }

  /**
   * Appends the record unless this account has done so under `id` (32 hex digits) after number
   * `since`, and returns its number. With a `since` from before the first try, it is safe to repeat.
   */
  async appendOnce(id: string, record: Record, since: number): Promise<number> {
    const encoded = this.#entries.encode(record, parse(Id, id, 'the id'))
    const self = authorOf(this.#session.connection.voice)
    let searched = since
    const findEarlier = async (): Promise<number | undefined> => {
      const { count } = this.#chain.end
      const { entries } = await this.#page(Math.min(searched, count), count)
      searched = count
      return entries.find((it) => it.id === id && it.author === self)?.number
    }
    return this.#turns.take(() => this.#append([encoded], findEarlier))
  }

  /** Returns the number of the first. */
  async #append(
    records: EncodedRecord[],
    findEarlier?: () => Promise<number | undefined>,
  ): Promise<number> {
    const chain = this.#chain
    // Both are waited for, since the next turn must find nothing under way.
    const preparing = [this.#access.recheck?.(), chain.hasHead ? undefined : chain.catchUp()]
    await Promise.allSettled(preparing)
    await Promise.all(preparing)
    for (let races = 0; races < MAX_RACES; races++) {
      const earlier = await findEarlier?.()
      if (earlier !== undefined) return earlier
      const { end } = chain
      if (await chain.write(await this.#entries.seal(records, end))) return end.count + 1
      if (races < 2) continue
      await sleep(backOff(races, 2, 200))
      await chain.catchUp()
    }
    throw new RingpostError('unavailable', 'Too many devices are writing to one feed. Try again')
  }

  async #page(from: number, to: number): Promise<FeedPage<Record>> {
    return { from, to, entries: await this.#entries.open(await this.#chain.between(from, to)) }
  }

  /** False if the ring has to be asked after all. */
  async #takeAnnounced(events: Uint8Array[]): Promise<boolean> {
    for (const event of events) {
      const appended = readAppended(event)
      const { end } = this.#chain
      if (appended && appended.count <= end.count) continue
      if (appended?.count !== end.count + (appended?.frames.length ?? 0)) return false
      const links = await linksFrom(end, appended.frames)
      if (!(await this.#entries.areGenuine(links))) return false
      await this.#chain.extend(links)
    }
    return events.length > 0
  }
}

function readAppended(event: Uint8Array): Appended | undefined {
  try {
    return decodeVersioned(Appended, event, 'the signal')
  } catch (error) {
    if (hasCode(error, 'malformed', 'unsupported_format', 'limit_exceeded')) return undefined
    throw error
  }
}

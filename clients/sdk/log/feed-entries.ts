import { decode, encode } from '#shared/cbor'
import { RingpostError } from '#shared/errors'
import { addressOf, type Locator } from '#shared/head'
import { checkLimit } from '#shared/limits'
import { advance, type Position } from '#shared/log'
import { Recent } from '#shared/recent'
import type { Schema } from '#shared/schema'
import type { Scope } from '#shared/signature'
import { describe } from '../heads.ts'
import type { Session } from '../session.ts'
import { collect, mapAhead } from '../waiting.ts'
import {
  authorOf,
  type EncodedRecord,
  type Frame,
  isFrameFault,
  type LogAccess,
  openFrame,
  sealFrame,
} from './frames.ts'
import type { Link } from './links.ts'
import type { RecordInfo } from './projection.ts'

const OPENED_AT_ONCE = 64
const ENTRIES_KEPT = 1024

/** A record of a feed, decrypted and verified. */
export interface FeedEntry<Record> extends RecordInfo {
  /** Its place in the feed, from 1. */
  number: number
  /** What it was appended under with `appendOnce`. Only its author vouches for that. */
  id?: string
  record: Record
}

/** Turns a feed's records into frames, one to a frame, and back. */
export class FeedEntries<Record> {
  readonly #session: Session
  readonly #locator: Locator
  readonly #access: LogAccess
  readonly #schema: Schema<Record>
  readonly #scope: Scope
  /** By the chain after each. Null for one that was skipped, and has been reported. */
  readonly #known = new Recent<string, FeedEntry<Record> | null>(ENTRIES_KEPT)

  constructor(session: Session, locator: Locator, access: LogAccess, schema: Schema<Record>) {
    const { authority } = session
    this.#session = session
    this.#locator = locator
    this.#access = access
    this.#schema = schema
    this.#scope = { label: 'record', authority, address: addressOf(authority, locator) }
  }

  /** A record that every reader would have to skip is refused here. */
  encode(record: Record, id?: string): EncodedRecord {
    const value = encode(record)
    checkLimit('recordBytes', value.length, 'The record')
    decode(this.#schema, value, 'the record')
    return { id, value }
  }

  async seal(records: EncodedRecord[], after: Position): Promise<Link[]> {
    const { connection } = this.#session
    const key = await this.#access.currentKey()
    const { voice } = connection
    const links: Link[] = []
    for (const record of records) {
      const start = links.at(-1)?.end ?? after
      const frame = { by: voice.by, time: connection.now(), records: [record] }
      const sealed = await sealFrame(this.#scope, key, voice, frame, start.chain)
      const end = await advance(start, sealed)
      this.#known.set(end.chain, this.#entryOf(frame, end))
      links.push({ sealed, start, end })
    }
    return links
  }

  /** Those that won't open are left out, and reported. */
  async open(links: Link[]): Promise<FeedEntry<Record>[]> {
    const entries = mapAhead(links, OPENED_AT_ONCE, (link) =>
      this.#open(link).catch((error: unknown) => this.#skip(link, error)),
    )
    return (await collect(entries)).filter((it) => it !== null)
  }

  /** Whether each was signed for its place by a writer. Nothing is reported. */
  async areGenuine(links: Link[]): Promise<boolean> {
    try {
      for (const link of links) if (!(await this.#open(link))) return false
      return true
    } catch (error) {
      if (error instanceof RingpostError) return false
      throw error
    }
  }

  async #open({ sealed, start, end }: Link): Promise<FeedEntry<Record> | null> {
    const known = this.#known.get(end.chain)
    if (known !== undefined) return known
    const frame = await openFrame(this.#scope, this.#access, sealed, start.chain)
    return this.#known.set(end.chain, this.#entryOf(frame, end))
  }

  #entryOf(frame: Frame, { count: number }: Position): FeedEntry<Record> {
    const [first, ...others] = frame.records
    if (!first || others.length > 0)
      throw new RingpostError('malformed', "A feed's frame must hold one record")
    const record = decode(this.#schema, first.value, 'the record')
    return { number, id: first.id, author: authorOf(frame), time: frame.time, record }
  }

  async #skip({ end }: Link, cause: unknown): Promise<null> {
    if (!isFrameFault(cause, this.#access)) throw cause
    const message = `Skipped record ${end.count} of the ${describe(this.#locator)}: ${cause.message}`
    this.#session.warn(new RingpostError(cause.code, message, { cause }))
    this.#known.set(end.chain, null)
    return null
  }
}

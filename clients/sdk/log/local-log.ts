import { inGroups } from '#shared/collections'
import { hasCode, RingpostError } from '#shared/errors'
import { Outdated } from '../heads.ts'
import { Divergence, forked } from '../pins.ts'
import { discardAside, planMending, setAside } from '../rollback/salvage.ts'
import { backOff, sleep } from '../waiting.ts'
import { Follower, type LogParts } from './follower.ts'
import type { EncodedRecord } from './frames.ts'
import { encodeRecord, ONE_WRITE, write } from './writing.ts'

const MAX_RACES = 64

/** This device's copy of a log, kept in step through races and restores. Make one call at a time. */
export class LocalLog<State, Record> {
  readonly #newParts: () => LogParts<State, Record>
  #parts: LogParts<State, Record>
  #follower: Follower<State, Record>
  /** The generation in which it was last looked whether anything is left to mend. */
  #mendedIn = 0

  /** After a restore it starts afresh, from new parts. */
  constructor(newParts: () => LogParts<State, Record>) {
    this.#newParts = newParts
    this.#parts = newParts()
    this.#follower = new Follower(this.#parts)
  }

  get state(): State {
    return this.#parts.projection.state
  }

  get chain(): string {
    return this.#parts.projection.position.chain
  }

  /** Whether the ring has been asked since the log was opened. */
  get hasHead(): boolean {
    return this.#follower.head !== undefined
  }

  has(id: string): boolean {
    return this.#parts.projection.ids.has(id)
  }

  /** Whether the state is one that the log was once seen in, rather than a blank. */
  async recall(): Promise<boolean> {
    await this.#follower.loadCache()
    return this.#follower.hasState
  }

  encode(record: Record, id?: string): EncodedRecord {
    return encodeRecord(this.#parts.projection.type.record, record, id)
  }

  async catchUp(): Promise<void> {
    try {
      await this.#follow()
    } catch (error) {
      await setAside(this.#parts, error)
      this.#parts = this.#newParts()
      this.#follower = new Follower(this.#parts)
      this.#mendedIn = 0
      await this.#follow()
    }
    const { current } = this.#parts.session.heads.generations
    if (this.#mendedIn === current) return
    await this.#mend().catch((cause: unknown) => {
      // Someone who may no longer write must still be able to read.
      if (!hasCode(cause, 'forbidden')) throw cause
      const message = `What was lost can't be put back: ${cause.message}`
      this.#parts.session.warn(new RingpostError('restored', message, { cause }))
      return discardAside(this.#parts)
    })
    this.#mendedIn = current
  }

  /** Makes up for the records that a restore lost, if this device has set any aside. */
  async #mend(): Promise<void> {
    const { head = null } = this.#follower
    const plan = await planMending(this.#parts, this, head, (it, id) => this.encode(it, id))
    if (!plan) return
    await this.#parts.access.recheck?.()
    for (let races = 0; races < MAX_RACES; ) {
      const [records] = inGroups(plan(), ONE_WRITE)
      if (!records) return discardAside(this.#parts)
      if (!(await this.#write(records))) await sleep(backOff(++races, 2, 200))
    }
    throw tooManyWriters()
  }

  async #follow(): Promise<void> {
    const { session, locator } = this.#parts
    await this.#follower.loadCache()
    const [reading] = await session.heads.read([{ ...locator, known: this.#follower.head }])
    if (reading?.lost) throw forked(locator)
    if (reading && reading.head !== 'unchanged')
      await this.#follower.follow(reading.head, reading.seen)
  }

  /** Appends what `decide` returns, and asks it again if another device came first. */
  async transact(decide: () => EncodedRecord[]): Promise<void> {
    let current = !this.hasHead
    if (current) await this.catchUp()
    await this.#parts.access.recheck?.()
    for (let races = 0; races < MAX_RACES; races++) {
      // A write proves that the state was current. Writing nothing, or refusing, needs a read.
      const records = current ? decide() : attempt(decide)
      if (records.length > 0 && (await this.#tryWrite(records))) return
      if (records.length === 0 && current) return
      if (races > 1) await sleep(backOff(races, 2, 200))
      if (records.length === 0 || races > 1) await this.catchUp()
      current = true
    }
    throw tooManyWriters()
  }

  /** False also if a restore calls for something else first, after which the records may differ. */
  async #tryWrite(records: EncodedRecord[]): Promise<boolean> {
    const { session, projection } = this.#parts
    const { current } = session.heads.generations
    const first =
      (current > 0 && projection.type.afterRestore?.beforeWrite?.(this.state, current)) || []
    try {
      if (first.length === 0) return await this.#write(records, current)
      await this.#write(
        first.map((record) => this.encode(record)),
        current,
      )
    } catch (error) {
      if (!(error instanceof Outdated || (error instanceof Divergence && current > 0))) throw error
      await this.catchUp()
    }
    return false
  }

  async #write(records: EncodedRecord[], generation?: number): Promise<boolean> {
    const outcome = await write(this.#parts, this.#follower, records, generation)
    if (outcome === 'astray') await this.catchUp()
    return outcome === 'won'
  }
}

function tooManyWriters(): RingpostError {
  return new RingpostError('unavailable', 'Too many devices are writing to one log. Try again')
}

function attempt(decide: () => EncodedRecord[]): EncodedRecord[] {
  try {
    return decide()
  } catch {
    return []
  }
}

import { decode, encode } from '#shared/cbor'
import { inGroups } from '#shared/collections'
import { hasCode, isTransient, RingpostError } from '#shared/errors'
import { derivedId } from '#shared/hash'
import { addressOf, type Locator } from '#shared/head'
import { checkLimit, limits } from '#shared/limits'
import { advance, EMPTY_LOG, extendLog } from '#shared/log'
import { unlessOutage } from '#shared/patience'
import { Id, parse } from '#shared/schema'
import { Turns } from '#shared/turns'
import { Outdated } from '../heads.ts'
import { Divergence, describe, forked } from '../pins.ts'
import { discardAside, planMending, setAside } from '../rollback/salvage.ts'
import type { Session } from '../session.ts'
import type { Store } from '../store/store.ts'
import { backOff, sleep } from '../waiting.ts'
import type { Step } from './cache.ts'
import { Follower, type LogParts } from './follower.ts'
import { type EncodedRecord, type LogAccess, sealFrame } from './frames.ts'
import { type LogType, Projection } from './projection.ts'
import { LogContent, Snapshots } from './snapshots.ts'

const MAX_RACES = 64
const RECORDS_PER_FRAME = 4096
const BYTES_PER_FRAME = limits.frameBytes / 4
const BYTES_PER_WRITE = 6 * limits.frameBytes

/** An append-only list of encrypted, signed records, and the state that they add up to. */
export class Log<State, Record> {
  /** @internal */
  readonly locator: Locator
  #parts: LogParts<State, Record>
  #follower: Follower<State, Record>
  /** The generation in which it was last looked whether anything is left to mend. */
  #mendedIn = 0
  readonly #newParts: () => LogParts<State, Record>
  readonly #turns = new Turns()

  /** @internal */
  constructor(
    session: Session,
    store: Store,
    locator: Locator,
    access: LogAccess,
    type: LogType<State, Record>,
  ) {
    const { authority } = session
    const scope = { label: 'record', authority, address: addressOf(authority, locator) }
    this.locator = locator
    this.#newParts = () => {
      const snapshots = new Snapshots(session, store, access, scope)
      return { session, locator, scope, access, snapshots, projection: new Projection(type) }
    }
    this.#parts = this.#newParts()
    this.#follower = new Follower(this.#parts)
  }

  /** 32 hex digits, the same on every device. A log of the same name in a new space has another. */
  get id(): string {
    return derivedId('log', this.locator.owner, this.locator.label)
  }

  /** As of the last read or write. Treat it as read-only. */
  get state(): State {
    return this.#parts.projection.state
  }

  /** Whether a record has been appended under `id`, as of the last read or write. */
  has(id: string): boolean {
    return this.#parts.projection.ids.has(id)
  }

  /** Catches up with the ring. With `orCached`, an outage gives what this device has, and a warning. */
  read({ orCached = false } = {}): Promise<State> {
    return this.#turns.take(async () => {
      await this.#catchUp().catch((error: unknown) => {
        if (!orCached || !isTransient(error) || !this.#follower.hasState) throw error
        this.#parts.session.warn(error)
      })
      return this.state
    })
  }

  /** What this device last saw, without asking the ring. Undefined if it has never read the log. */
  cached(): Promise<State | undefined> {
    return this.#turns.take(async () => {
      await this.#follower.loadCache()
      return this.#follower.hasState ? this.state : undefined
    })
  }

  /** Yields the state now, and again after each change on any device. It outlasts outages. */
  watch({ signal }: { signal?: AbortSignal } = {}): AsyncGenerator<State> {
    const { session, locator } = this.#parts
    let shown: string | undefined
    return session.live.follow(locator, signal, async () => {
      await this.read()
      const { chain } = this.#parts.projection.position
      if (shown === chain) return []
      shown = chain
      return [this.state]
    })
  }

  /** Gets ready, if the ring can be reached, so that the next append takes a single request. */
  prepare(): Promise<void> {
    return this.#turns.take(async () => {
      if (this.#follower.head !== undefined) return
      await unlessOutage(this.#catchUp())
    })
  }

  /** Appends records in order. More than about 6 MB of them take several writes. */
  async append(records: readonly Record[]): Promise<void> {
    await this.#appendAll(records.map((record) => this.#encode(record)))
  }

  /**
   * Appends each record unless its id (32 hex digits) has been used in this log, by any device.
   * Repeating the call after a crash or a failure is therefore safe.
   */
  appendOnce(items: readonly { id: string; record: Record }[]): Promise<void> {
    return this.#appendAll(
      items.map(({ id, record }) => this.#encode(record, parse(Id, id, 'the id'))),
    )
  }

  /** A transaction: appends what `decide` returns, and asks it again if another device came first. */
  update(decide: (state: State) => readonly Record[]): Promise<void> {
    return this.#turns.take(() =>
      this.#transact(() => decide(this.state).map((record) => this.#encode(record))),
    )
  }

  #appendAll(records: EncodedRecord[]): Promise<void> {
    return this.#turns.take(async () => {
      for (const group of inGroups(records, { weight: BYTES_PER_WRITE, weigh })) {
        await this.#transact(() => group.filter(({ id }) => !id || !this.has(id)))
      }
    })
  }

  /** Returns the record if it could be appended, and otherwise throws the reason. */
  check(record: Record): Record {
    this.#encode(record)
    return record
  }

  /** A record that every reader would have to skip is refused here. */
  #encode(record: Record, id?: string): EncodedRecord {
    const value = encode(record)
    checkLimit('recordBytes', value.length, 'The record')
    decode(this.#parts.projection.type.record, value, 'the record')
    return { id, value }
  }

  async #catchUp(): Promise<void> {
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
    const plan = await planMending(this.#parts, this, head, (it, id) => this.#encode(it, id))
    if (!plan) return
    await this.#parts.access.recheck?.()
    for (let races = 0; races < MAX_RACES; ) {
      const [records] = inGroups(plan(), { weight: BYTES_PER_WRITE, weigh })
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

  async #transact(decide: () => EncodedRecord[]): Promise<void> {
    let current = this.#follower.head === undefined
    if (current) await this.#catchUp()
    await this.#parts.access.recheck?.()
    for (let races = 0; races < MAX_RACES; races++) {
      // A write proves that the state was current. Writing nothing, or refusing, needs a read.
      const records = current ? decide() : attempt(decide)
      if (records.length > 0 && (await this.#tryWrite(records))) return
      if (records.length === 0 && current) return
      if (races > 1) await sleep(backOff(races, 2, 200))
      if (records.length === 0 || races > 1) await this.#catchUp()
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
        first.map((record) => this.#encode(record)),
        current,
      )
    } catch (error) {
      if (!(error instanceof Outdated || (error instanceof Divergence && current > 0))) throw error
      await this.#catchUp()
    }
    return false
  }

  /** One compare-and-set. Win or lose, the projection then stands at the newest head. */
  async #write(records: EncodedRecord[], generation?: number): Promise<boolean> {
    const { session, locator, access, snapshots, projection } = this.#parts
    if (projection.misread && !access.shared) throw misread(locator)
    const base = this.#follower.head ?? null
    const before = base
      ? parse(LogContent, base.content, 'the log')
      : { ...EMPTY_LOG, snapshot: null }
    // After a failure halfway through catching up, the two may be out of step.
    if (before.chain !== projection.position.chain) return this.#catchUp().then(() => false)
    const { frames, steps } = await this.#seal(records)
    const snapshot = await snapshots.next(before)
    const content = { ...(await extendLog(before, frames)).log, snapshot }

    const writing = session.heads.write({ locator, base, content, frames, generation })
    await Promise.allSettled([writing, snapshots.tend(projection, before.snapshot, snapshot)])
    const { won, head, seen, lost } = await writing
    if (lost) throw forked(locator)
    if (won && head.n === (base?.n ?? 0) + 1) await this.#follower.followOwn(head, steps)
    else await this.#follower.follow(head, seen)
    return won
  }

  async #seal(records: EncodedRecord[]): Promise<{ frames: Uint8Array[]; steps: Step[] }> {
    const { session, scope, access, projection } = this.#parts
    const key = await access.currentKey()
    const { voice } = session.connection
    const { version } = projection.type
    const frames: Uint8Array[] = []
    const steps: Step[] = []
    let end = projection.position
    for (const group of inGroups(records, {
      count: RECORDS_PER_FRAME,
      weight: BYTES_PER_FRAME,
      weigh,
    })) {
      const frame = { by: voice.by, time: session.connection.now(), version, records: group }
      const sealed = await sealFrame(scope, key, voice, frame, end.chain)
      end = await advance(end, sealed)
      frames.push(sealed)
      steps.push({ frame, end })
    }
    return { frames, steps }
  }
}

/** With its id and the CBOR around it. */
function weigh({ id, value }: EncodedRecord): number {
  return value.length + (id ? 52 : 12)
}

/** Whatever was decided from a state with a record missing, such as which mail to delete, may be wrong. */
function misread(locator: Locator): RingpostError {
  return new RingpostError(
    'unsupported_format',
    `The ${describe(locator)} has a record that this program does not know, so it can't write there. Upgrade it`,
  )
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

import { inGroups } from '#shared/collections'
import { isTransient } from '#shared/errors'
import { derivedId } from '#shared/hash'
import { addressOf, type Locator } from '#shared/head'
import { unlessOutage } from '#shared/patience'
import { Id, parse } from '#shared/schema'
import { Turns } from '#shared/turns'
import type { Session } from '../session.ts'
import type { Store } from '../store/store.ts'
import type { EncodedRecord, LogAccess } from './frames.ts'
import { LocalLog } from './local-log.ts'
import { type LogType, Projection } from './projection.ts'
import { Snapshots } from './snapshots.ts'
import { ONE_WRITE } from './writing.ts'

/** An append-only list of encrypted, signed records, and the state that they add up to. */
export class Log<State, Record> {
  /** @internal */
  readonly locator: Locator
  readonly #session: Session
  readonly #local: LocalLog<State, Record>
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
    this.#session = session
    this.#local = new LocalLog(() => {
      const snapshots = new Snapshots(session, store, access, scope)
      return { session, locator, scope, access, snapshots, projection: new Projection(type) }
    })
  }

  /** 32 hex digits, the same on every device. A log of the same name in a new space has another. */
  get id(): string {
    return derivedId('log', this.locator.owner, this.locator.label)
  }

  /** As of the last read or write. Treat it as read-only. */
  get state(): State {
    return this.#local.state
  }

  /** Whether a record has been appended under `id`, as of the last read or write. */
  has(id: string): boolean {
    return this.#local.has(id)
  }

  /** Catches up with the ring. With `orCached`, an outage gives what this device has, and a warning. */
  read({ orCached = false } = {}): Promise<State> {
    return this.#turns.take(async () => {
      await this.#local.catchUp().catch(async (error: unknown) => {
        if (!orCached || !isTransient(error) || !(await this.#local.recall())) throw error
        this.#session.warn(error)
      })
      return this.state
    })
  }

  /** What this device last saw, without asking the ring. Undefined if it has never read the log. */
  cached(): Promise<State | undefined> {
    return this.#turns.take(async () => ((await this.#local.recall()) ? this.state : undefined))
  }

  /** Yields the state now, and again after each change on any device. It outlasts outages. */
  watch({ signal }: { signal?: AbortSignal } = {}): AsyncGenerator<State> {
    let shown: string | undefined
    return this.#session.live.follow(this.locator, signal, async () => {
      await this.read()
      const { chain } = this.#local
      if (shown === chain) return []
      shown = chain
      return [this.state]
    })
  }

  /** Gets ready, if the ring can be reached, so that the next append takes a single request. */
  prepare(): Promise<void> {
    return this.#turns.take(async () => {
      if (!this.#local.hasHead) await unlessOutage(this.#local.catchUp())
    })
  }

  /** Appends records in order. More than about 6 MB of them take several writes. */
  async append(records: readonly Record[]): Promise<void> {
    await this.#appendAll(records.map((record) => this.#local.encode(record)))
  }

  /**
   * Appends each record unless its id (32 hex digits) has been used in this log, by any device.
   * Repeating the call after a crash or a failure is therefore safe.
   */
  appendOnce(items: readonly { id: string; record: Record }[]): Promise<void> {
    return this.#appendAll(
      items.map(({ id, record }) => this.#local.encode(record, parse(Id, id, 'the id'))),
    )
  }

  /** A transaction: appends what `decide` returns, and asks it again if another device came first. */
  update(decide: (state: State) => readonly Record[]): Promise<void> {
    return this.#turns.take(() =>
      this.#local.transact(() => decide(this.state).map((record) => this.#local.encode(record))),
    )
  }

  #appendAll(records: EncodedRecord[]): Promise<void> {
    return this.#turns.take(async () => {
      for (const group of inGroups(records, ONE_WRITE)) {
        await this.#local.transact(() => group.filter(({ id }) => !id || !this.has(id)))
      }
    })
  }

  /** Returns the record if it could be appended, and otherwise throws the reason. */
  check(record: Record): Record {
    this.#local.encode(record)
    return record
  }
}

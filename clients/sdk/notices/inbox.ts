import { type Batch, firstEntries, readBatch, toEntries } from '#shared/batch'
import { compareText, unique } from '#shared/collections'
import { hasCode, RingpostError } from '#shared/errors'
import { derivedId } from '#shared/hash'
import { limits } from '#shared/limits'
import { nameOf } from '#shared/names'
import { FRESH_FOR_MS } from '../identity/identity.ts'
import type { Log } from '../log/log.ts'
import type { OwnLogs } from '../log/own-logs.ts'
import type { Session } from '../session.ts'
import type { Store } from '../store/store.ts'
import { inboxOf, type Notice, openNotice } from './format.ts'
import { type SetAside, setAsideLog } from './set-aside.ts'

/** Faults that lie in the notice itself, and that trying again would not mend. */
const BAD_NOTICE = [
  'undecryptable',
  'malformed',
  'bad_signature',
  'limit_exceeded',
  'missing_block',
  'damaged_block',
] as const

export interface Intake<State, Record> {
  /** The log remembers each notice's id, so always take a kind into the same one. */
  into: Log<State, Record>
  /**
   * The record for a notice. Its data is held under `notice.id`. Throw a `malformed` RingpostError to
   * have the notice set aside.
   */
  record(notice: Notice): Record
}

export interface Taken {
  taken: number
  /** Repeats of notices that the account has taken before. They are dropped. */
  replayed: number
  /** Why each of the notices that were set aside could not be opened. */
  setAside: string[]
}

interface Opened<Record> {
  batch: Batch
  notice: Notice
  record: Record
}

/** The account's inbox, where notices wait until one of its devices takes them. */
export class Inbox {
  readonly #session: Session
  readonly #store: Store
  readonly #logs: OwnLogs

  constructor(session: Session, store: Store, logs: OwnLogs) {
    this.#session = session
    this.#store = store
    this.#logs = logs
  }

  /**
   * Verifies the waiting notices of one kind, holds their data, appends them to a log, and only then
   * removes them. It takes no lease, so a process that dies keeps nobody else waiting.
   */
  async take<State, Record>(kind: string, intake: Intake<State, Record>): Promise<Taken> {
    const result: Taken = { taken: 0, replayed: 0, setAside: [] }
    let batches = await this.#peek(kind)
    while (batches.length > 0) {
      await this.#takePage(kind, batches, intake, result)
      batches = await this.#peek(kind, batches.at(-1)?.id)
    }
    return result
  }

  /** Takes what is waiting, and then each notice as it comes. It outlasts outages. */
  watch<State, Record>(
    kind: string,
    intake: Intake<State, Record>,
    { signal }: { signal?: AbortSignal } = {},
  ): AsyncGenerator<Taken> {
    const { live, identity } = this.#session
    return live.follow(inboxOf(identity.account), signal, async () => [
      await this.take(kind, intake),
    ])
  }

  /** Whether nothing of one kind is waiting. It costs one request, and changes nothing. */
  async isEmpty(kind: string): Promise<boolean> {
    return (await this.#peek(kind, undefined, 1)).length === 0
  }

  async setAside(): Promise<readonly SetAside[]> {
    return this.#logs.open('sdk/set-aside', setAsideLog).read()
  }

  async #peek(
    tag: string,
    after?: string,
    count: number = limits.batchesPerRequest,
  ): Promise<Batch[]> {
    const { connection, identity } = this.#session
    const queue = inboxOf(identity.account)
    const { batches } = await connection.call('queues/peek', { queue, tag, count, after })
    const read = await Promise.all(batches.map(readBatch))
    return read.filter(({ id }) => id > (after ?? '')).sort((a, b) => compareText(a.id, b.id))
  }

  async #takePage<S, R>(
    kind: string,
    batches: Batch[],
    intake: Intake<S, R>,
    result: Taken,
  ): Promise<void> {
    const { into } = intake
    const done: Batch[] = []
    const refuse = async (batch: Batch, error: unknown): Promise<void> => {
      if (!(await this.#putAside(kind, batch, error))) return
      result.setAside.push((error as RingpostError).message)
      done.push(batch)
    }

    await Promise.all([into.read(), this.#lookUpSenders(batches)])
    const opened: Opened<R>[] = []
    for (const batch of batches) {
      try {
        const notice = await openNotice(this.#session, kind, batch)
        opened.push({ batch, notice, record: into.check(intake.record(notice)) })
      } catch (error) {
        await refuse(batch, error)
      }
    }

    const fresh = opened.filter(
      ({ notice: { id } }, index) =>
        !into.has(id) && opened.findIndex((it) => it.notice.id === id) === index,
    )
    const held = await this.#hold(fresh, refuse)
    await into.appendOnce(held.map(({ notice, record }) => ({ id: notice.id, record })))
    const safe = opened.filter(({ notice }) => into.has(notice.id))
    result.taken += held.length
    result.replayed += safe.length - held.length
    await this.#finish(kind, safe, done)
  }

  /** One request for all the senders. Whatever goes wrong shows again on the notice concerned. */
  async #lookUpSenders(batches: Batch[]): Promise<void> {
    const names = unique(batches.flatMap(({ by }) => (by.account ? nameOf(by.account) : [])))
    await this.#session.directory
      .lookup(names, { maxAge: FRESH_FOR_MS })
      .catch((error: unknown) => {
        if (!hasCode(error, 'tampering', 'unsupported_format')) throw error
      })
  }

  async #hold<R>(
    notices: Opened<R>[],
    refuse: (batch: Batch, error: unknown) => Promise<void>,
  ): Promise<Opened<R>[]> {
    try {
      await this.#store.hold(
        notices.map(({ notice }) => ({ references: notice.references, hold: notice.id })),
      )
      return notices
    } catch (error) {
      const [first] = notices
      if (!first || !hasCode(error, ...BAD_NOTICE)) throw error
      if (notices.length === 1) return refuse(first.batch, error).then(() => [])
      const half = Math.ceil(notices.length / 2)
      const front = await this.#hold(notices.slice(0, half), refuse)
      return [...front, ...(await this.#hold(notices.slice(half), refuse))]
    }
  }

  /** False if the notice is left in the inbox, for a newer release or a mended ring. */
  async #putAside(kind: string, batch: Batch, error: unknown): Promise<boolean> {
    const claimedSender = batch.by.account ?? ''
    const report = (what: string, { code, message }: RingpostError): void =>
      this.#session.warn(
        new RingpostError(code, `A notice from ${nameOf(claimedSender)} ${what}: ${message}`),
      )
    if (hasCode(error, 'tampering', 'unsupported_format')) {
      report('was left in the inbox', error)
      return false
    }
    if (!hasCode(error, ...BAD_NOTICE)) throw error
    const stored = await this.#store.put(batch.signed, { private: true })
    const record = { kind, time: batch.time, claimedSender, reason: error.message, stored }
    await this.#logs
      .open('sdk/set-aside', setAsideLog)
      .appendOnce([{ id: derivedId('set-aside', batch.id), record }])
    report('was set aside', error)
    return true
  }

  async #finish(tag: string, safe: Opened<unknown>[], setAside: Batch[]): Promise<void> {
    const { connection, identity } = this.#session
    const recipient = identity.account
    await this.#store.release(
      safe.map(({ notice: { references, postmark, sender } }) => ({
        references,
        hold: postmark,
        holder: sender,
        recipient,
      })),
    )
    const receipts = [...safe.map(({ batch }) => batch), ...setAside].map(({ id, count }) => ({
      batchId: id,
      entries: toEntries(firstEntries(count)),
    }))
    if (receipts.length > 0)
      await connection.call('queues/acknowledge', { queue: inboxOf(recipient), tag, receipts })
  }
}

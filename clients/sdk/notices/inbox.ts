import { type Batch, firstEntries, readBatch, toEntries } from '#shared/batch'
import { compareText, inGroups, zip } from '#shared/collections'
import { hasCode, RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import { nameOf } from '#shared/names'
import type { Session } from '../session.ts'
import { inboxOf } from './format.ts'
import type { Intake, Taken } from './intake.ts'
import { clearAside, putAside, type SetAside, setAsideOf } from './set-aside.ts'

// Loaded late: an empty inbox needs none of it.
const intaking = () => import('./intake.ts')

/** The account's inbox, where notices wait until one of its devices takes them. */
export class Inbox {
  readonly #session: Session

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  /**
   * Verifies the waiting notices of one kind, holds their data, appends them to a log, and only then
   * removes them. It takes no lease, so a process that dies keeps nobody else waiting. Notices from
   * a blocked sender are removed, and their data is neither fetched nor held.
   */
  async take<State, Record>(kind: string, intake: Intake<State, Record>): Promise<Taken> {
    const result: Taken = { taken: 0, replayed: 0, setAside: [] }
    let batches = await this.#peek(kind)
    while (batches.length > 0) {
      const { takeBatches } = await intaking()
      const { taken, replayed, faults } = await takeBatches(this.#session, kind, batches, intake)
      result.taken += taken
      result.replayed += replayed
      const left = new Set<Batch>()
      for (const [batch, fault] of faults) {
        if (await this.#putAside(kind, batch, fault)) result.setAside.push(fault.message)
        else left.add(batch)
      }
      const done = batches.filter((it) => !left.has(it))
      await this.#acknowledge(kind, done)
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

  /** The notices that could not be opened, oldest first. */
  async setAside(): Promise<readonly SetAside[]> {
    return [...(await setAsideOf(this.#session).read())]
  }

  /** Tries the set-aside notices of one kind again. Those that still fail stay set aside. */
  async retry<State, Record>(kind: string, intake: Intake<State, Record>): Promise<Taken> {
    const session = this.#session
    const { takeBatches } = await intaking()
    const result: Taken = { taken: 0, replayed: 0, setAside: [] }
    const kept = (await this.setAside()).filter((it) => it.kind === kind)
    for (const page of inGroups(kept, { count: limits.batchesPerRequest })) {
      const signed = await session.store.getAll(page.map(({ stored }) => stored.reference))
      const batches = await Promise.all(signed.map(readBatch))
      const { taken, replayed, faults } = await takeBatches(session, kind, batches, intake)
      result.taken += taken
      result.replayed += replayed
      for (const [item, batch] of zip(page, batches)) {
        const fault = faults.get(batch)
        if (fault) result.setAside.push(fault.message)
        else await clearAside(session, item)
      }
    }
    return result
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

  /** False if the notice is left in the inbox, for a newer release or a mended ring. */
  async #putAside(kind: string, batch: Batch, fault: RingpostError): Promise<boolean> {
    const { code, message } = fault
    const stays = hasCode(fault, ...(await intaking()).NOT_THE_NOTICE)
    if (!stays) await putAside(this.#session, kind, batch, message)
    const what = stays ? 'was left in the inbox' : 'was set aside'
    const sender = nameOf(batch.by.account ?? '')
    this.#session.warn(new RingpostError(code, `A notice from ${sender} ${what}: ${message}`))
    return !stays
  }

  async #acknowledge(tag: string, batches: Batch[]): Promise<void> {
    const { connection, identity } = this.#session
    const receipts = batches.map(({ id, count }) => ({
      batchId: id,
      entries: toEntries(firstEntries(count)),
    }))
    const queue = inboxOf(identity.account)
    if (receipts.length > 0) await connection.call('queues/acknowledge', { queue, tag, receipts })
  }
}

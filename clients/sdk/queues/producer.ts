import { zip } from '#shared/collections'
import { hasCode, isTransient } from '#shared/errors'
import { limits } from '#shared/limits'
import type { Session } from '../session.ts'
import type { ShareName } from '../shares/shares.ts'
import type { WriteResult } from '../write-result.ts'
import type { Backlog } from './backlog.ts'
import { Coalescer, fulfilled, rejected } from './coalescer.ts'
import {
  type Draft,
  Drafter,
  lineOf,
  type Pushed,
  sameOptions,
  sealDrafts,
  sendDrafts,
  weightOf,
} from './drafts.ts'
import { isLarge, releaseValues } from './large-values.ts'

type Results = PromiseSettledResult<WriteResult>[]

const BYTES_PER_REQUEST = 4 * limits.batchBytes
const ENTRIES_PER_REQUEST = 16 * limits.entriesPerBatch
/** Leaves room for the batches that are cut by size. */
const RUNS_PER_REQUEST = limits.batchesPerRequest / 2

/**
 * Pushes to one queue. One request is under way at a time, which is what keeps them in order. It takes
 * all that is waiting: a request has a fixed cost, and a round trip, that halves would pay twice.
 */
export class Producer {
  readonly #session: Session
  readonly #name: ShareName
  readonly #backlog: Backlog
  readonly #drafter = new Drafter()
  readonly #rounds = new Coalescer<Pushed, WriteResult>((pushes) => this.#settle(pushes), fitting)
  /** An earlier process may have left pushes in the outbox. */
  #mayHaveBacklog = true

  constructor(session: Session, name: ShareName, backlog: Backlog) {
    this.#session = session
    this.#name = name
    this.#backlog = backlog
  }

  push(push: Pushed): Promise<WriteResult> {
    return this.#rounds.add(push)
  }

  /** What was stored for a push that is then refused would be held for ever. */
  async #settle(pushes: Pushed[]): Promise<Results> {
    const given = pushes.map(({ entry }) => entry.value)
    const results = await this.#round(pushes)
    const orphans = pushes
      .map(({ entry }) => entry.value)
      .filter((value, at) => value !== given[at] && results[at]?.status === 'rejected')
    // The refusal is what the caller needs to hear of.
    await releaseValues(this.#session, orphans.filter(isLarge)).catch(() => undefined)
    return results
  }

  #draft(pushes: Pushed[]): Draft[] {
    return this.#drafter.draft(pushes, this.#session.connection.now())
  }

  /** Never throws, since one half of a round may be stored before the other fails. */
  #round(pushes: Pushed[]): Promise<Results> {
    return this.#sendOrKeep(pushes).catch((error: unknown) => pushes.map(() => rejected(error)))
  }

  async #sendOrKeep(pushes: Pushed[]): Promise<Results> {
    const { text } = this.#name
    let drafts = this.#draft(pushes)
    try {
      if (this.#mayHaveBacklog) {
        // Dated again once the edge's time is known, and after whatever was waiting.
        const cleared = await this.#backlog.clear(text)
        if (cleared) await lineOf(this.#session, this.#name, '')
        drafts = this.#draft(pushes)
        this.#mayHaveBacklog = !cleared
      }
      if (!this.#mayHaveBacklog) return await this.#sendNow(pushes, drafts)
    } catch (error) {
      if (!isTransient(error)) throw error
    }
    this.#mayHaveBacklog = true
    await this.#backlog.add(text, drafts)
    return pushes.map(() => fulfilled('waiting'))
  }

  async #sendNow(pushes: Pushed[], drafts: Draft[]): Promise<Results> {
    const session = this.#session
    await sealDrafts(session, this.#name, drafts)
    let refusals = await sendDrafts(session, drafts)
    if (refusals.every((refusal) => hasCode(refusal, 'no_such_queue'))) {
      // It may have been deleted and made again since we last looked.
      const share = await session.shares.find(this.#name)
      share.doubt()
      for (const draft of drafts) draft.sealed = null
      await sealDrafts(session, this.#name, drafts)
      refusals = await sendDrafts(session, drafts)
    }
    const results = zip(drafts, refusals).flatMap(([{ entries }, refusal]) =>
      entries.map(() => (refusal ? rejected(refusal) : fulfilled<WriteResult>('stored'))),
    )
    return this.#fillUp(pushes, results)
  }

  /** A full queue refuses a batch whole, so halves are tried until those that fit are in. */
  async #fillUp(pushes: Pushed[], results: Results): Promise<Results> {
    const first = results.findIndex(isFull)
    const rest = results.slice(first)
    if (first < 0 || rest.length === 1 || !rest.every(isFull)) return results
    const middle = first + Math.floor(rest.length / 2)
    const front = await this.#round(pushes.slice(first, middle))
    const stopped = front.some(({ status }) => status === 'rejected')
    const back = stopped ? results.slice(middle) : await this.#round(pushes.slice(middle))
    return [...results.slice(0, first), ...front, ...back]
  }
}

function fitting(pushes: Pushed[]): number {
  let bytes = 0
  let runs = 0
  const over = pushes.findIndex((push, index) => {
    const before = pushes[index - 1]
    bytes += weightOf(push)
    runs += Number(!before || !sameOptions(before, push))
    return (
      index > 0 &&
      (bytes > BYTES_PER_REQUEST || runs > RUNS_PER_REQUEST || index >= ENTRIES_PER_REQUEST)
    )
  })
  return over < 0 ? pushes.length : over
}

function isFull(result: Results[number]): boolean {
  return result.status === 'rejected' && hasCode(result.reason, 'queue_full')
}

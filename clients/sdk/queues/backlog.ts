import * as v from 'valibot'
import { inGroups, only } from '#shared/collections'
import { hasCode, isTransient, RingpostError } from '#shared/errors'
import { SECOND } from '#shared/limits'
import type { JobType, Outbox } from '../outbox.ts'
import { hasJob, stagingOf } from '../outbox-records.ts'
import type { Session } from '../session.ts'
import type { ShareName } from '../shares/shares.ts'
import { backOff } from '../waiting.ts'
import { agreeOn } from './agreement.ts'
import { Draft, sealDrafts, sendDrafts } from './drafts.ts'

const JOB_KIND = 'queue push'

const Waiting = v.object({ queue: v.string(), drafts: v.array(Draft) })
type Waiting = v.InferOutput<typeof Waiting>

const Sealing = v.pick(Draft, ['sealed'])
type Sealing = v.InferOutput<typeof Sealing>

/** Where a draft belongs. `step` tells it from every other that its job may send. */
interface Origin {
  name: ShareName
  jobId: string
  step: string
}

/** Pushes that could not reach the ring. They wait in the outbox, and go in the order they came. */
export class Backlog {
  readonly #session: Session
  readonly #outbox: Outbox
  readonly #jobs: JobType<Waiting>
  /** By queue, the oldest job that is known to be waiting. */
  readonly #stuckAt = new Map<string, string>()
  #retry: ReturnType<typeof setTimeout> | undefined
  #retries = 0

  constructor(session: Session, outbox: Outbox) {
    this.#session = session
    this.#outbox = outbox
    this.#jobs = outbox.define(JOB_KIND, Waiting, (waiting, { id }) => this.#run(waiting, id))
  }

  /** Sends what is waiting for a queue. False if some of it has to wait longer. */
  async clear(queue: string): Promise<boolean> {
    // Otherwise each push of a long outage would read all the earlier ones.
    if (this.#stuckAt.has(queue) && !(await this.#isReachable())) return false
    if (await this.#hasAny(queue)) {
      await this.#outbox.flush()
      if (await this.#hasAny(queue)) return false
    }
    this.#stuckAt.delete(queue)
    return true
  }

  async add(queue: string, drafts: Draft[]): Promise<void> {
    const { id } = await this.#jobs.submit(async () => ({ queue, drafts }), { later: true })
    if (!this.#stuckAt.has(queue)) this.#stuckAt.set(queue, id)
    this.#retryLater()
  }

  async #hasAny(queue?: string): Promise<boolean> {
    return (await this.#outbox.list()).some(
      ({ kind, state, payload }) =>
        kind === JOB_KIND &&
        state === 'waiting' &&
        v.is(Waiting, payload) &&
        payload.queue === (queue ?? payload.queue),
    )
  }

  #isReachable(): Promise<boolean> {
    return sendDrafts(this.#session, []).then(
      () => true,
      (error: unknown) => !isTransient(error),
    )
  }

  /** The timer keeps no process alive: what is left at exit goes with the next flush. */
  #retryLater(): void {
    if (this.#retry !== undefined) return
    const retry = async (): Promise<boolean> => {
      if (!(await this.#isReachable())) return false
      await this.#outbox.flush()
      return !(await this.#hasAny())
    }
    const pause = backOff(this.#retries++, SECOND, 30 * SECOND)
    this.#retry = setTimeout(async () => {
      this.#retry = undefined
      if (await retry().catch(() => false)) this.#retries = 0
      else this.#retryLater()
    }, pause)
    ;(this.#retry as { unref?(): void }).unref?.()
  }

  async #run({ queue, drafts }: Waiting, jobId: string): Promise<void> {
    const ahead = this.#stuckAt.get(queue) ?? jobId
    if (ahead < jobId && (await hasJob(this.#session.vault, ahead))) {
      throw new RingpostError('unavailable', 'Earlier pushes to the queue are still waiting')
    }
    this.#stuckAt.delete(queue)
    try {
      const name = this.#session.shares.nameOf('queue', queue)
      for (const [index, draft] of drafts.entries())
        await this.#send(draft, { name, jobId, step: String(index) })
    } catch (cause) {
      // Its sender was told that it would go, so these mean later rather than never.
      const error = hasCode(cause, 'queue_full', 'awaiting_key')
        ? new RingpostError('unavailable', cause.message, { cause })
        : cause
      if (error instanceof RingpostError && !error.transient) {
        // The flush may be one that nobody is watching.
        const message = `A push to ${queue} was refused, and stays in the outbox: ${error.message}`
        this.#session.warn(new RingpostError(error.code, message, { cause }))
      } else {
        this.#stuckAt.set(queue, jobId)
        this.#retryLater()
      }
      throw error
    }
  }

  async #send(draft: Draft, origin: Origin): Promise<void> {
    const { sealed } = draft.sealed ? draft : await this.#seal(draft, origin)
    // If another process has finished the job, it has also cleared away what was agreed.
    if (!(await hasJob(this.#session.vault, origin.jobId))) return
    const refusal = only(await sendDrafts(this.#session, [{ ...draft, sealed }]))
    if (!refusal) return
    const remade = await this.#remake(draft, refusal, origin.name)
    if (remade.length === 0) throw refusal
    for (const [index, it] of remade.entries()) {
      const step = `${origin.step}-${index}x${it.entries.length}`
      await this.#send({ ...it, sealed: null }, { ...origin, step })
    }
  }

  /** No two sealings give the same bytes, and only the same bytes are a harmless repeat. */
  #seal(draft: Draft, { name, jobId, step }: Origin): Promise<Sealing> {
    const session = this.#session
    return agreeOn(session.vault, `${stagingOf(jobId)}${step}/`, Sealing, async () => {
      const copy = { ...draft, entries: draft.entries.map((entry) => ({ ...entry })) }
      await sealDrafts(session, name, [copy])
      return { sealed: copy.sealed }
    })
  }

  /** What to send in place of a draft that would be refused for ever. */
  async #remake(draft: Draft, refusal: RingpostError, name: ShareName): Promise<Draft[]> {
    const { connection, shares } = this.#session
    const { terms, entries } = draft
    const time = connection.now()
    // A device that is offline can't learn that its clock is ahead.
    const ahead = refusal.code === 'limit_exceeded' && !terms.delayed && terms.time > time
    if (ahead || refusal.code === 'push_expired') return [{ ...draft, terms: { ...terms, time } }]
    if (refusal.code !== 'queue_full') return []
    const count = (await (await shares.find(name)).policy()).queue?.maxDepth ?? Infinity
    if (entries.length <= count) return []
    // The parts sort alike. All but the first fill the queue, so none gets in beside an earlier one.
    return inGroups(entries.toReversed(), { count })
      .map((part) => ({ ...draft, entries: part.toReversed() }))
      .reverse()
  }
}

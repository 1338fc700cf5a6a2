import * as v from 'valibot'
import { zip } from '#shared/collections'
import { hasCode, isTransient, RingpostError } from '#shared/errors'
import type { Job, JobType, Outbox } from '../outbox.ts'
import type { Session } from '../session.ts'
import { Draft, sealDrafts, sendDrafts } from './drafts.ts'

const JOB_KIND = 'queue push'

const Waiting = v.object({ queue: v.string(), drafts: v.array(Draft) })
type Waiting = v.InferOutput<typeof Waiting>

/** Pushes that could not reach the ring. They wait in the outbox, and go in the order they came. */
export class Backlog {
  readonly #session: Session
  readonly #outbox: Outbox
  readonly #jobs: JobType<Waiting>
  /** By queue, the oldest job that is known to be waiting. */
  readonly #stuckAt = new Map<string, string>()

  constructor(session: Session, outbox: Outbox) {
    this.#session = session
    this.#outbox = outbox
    this.#jobs = outbox.define(JOB_KIND, Waiting, (waiting, job) => this.#run(waiting, job))
  }

  /** Sends what is waiting for a queue. False if some of it has to wait longer. */
  async clear(queue: string): Promise<boolean> {
    const hasAny = async (): Promise<boolean> =>
      (await this.#outbox.list()).some(
        ({ kind, state, payload }) =>
          kind === JOB_KIND &&
          state === 'waiting' &&
          v.is(Waiting, payload) &&
          payload.queue === queue,
      )
    this.#stuckAt.delete(queue)
    if (!(await hasAny())) return true
    await this.#outbox.flush()
    return !(await hasAny())
  }

  async add(queue: string, drafts: Draft[]): Promise<void> {
    await this.#jobs.submit(async () => ({ queue, drafts }), { later: true })
  }

  async #run(waiting: Waiting, job: Job<Waiting>): Promise<void> {
    const { queue } = waiting
    if ((this.#stuckAt.get(queue) ?? job.id) < job.id) {
      throw new RingpostError('unavailable', 'Earlier pushes to the queue are still waiting')
    }
    this.#stuckAt.delete(queue)
    try {
      await this.#send(waiting, job)
    } catch (cause) {
      // Its sender was told that it would go, so a full queue means later rather than never.
      const error = hasCode(cause, 'queue_full')
        ? new RingpostError('unavailable', cause.message, { cause })
        : cause
      if (isTransient(error)) this.#stuckAt.set(queue, job.id)
      throw error
    }
  }

  async #send({ queue, drafts }: Waiting, job: Job<Waiting>): Promise<void> {
    const session = this.#session
    if (drafts.some(({ sealed }) => !sealed)) {
      await sealDrafts(session, session.shares.nameOf('queue', queue), drafts)
      await job.saveProgress({ queue, drafts })
    }
    const refused = zip(drafts, await sendDrafts(session, drafts)).filter(([, refusal]) => refusal)
    const fatal = refused.find(([, refusal]) => refusal?.code !== 'push_expired')
    if (fatal) throw fatal[1]
    if (refused.length === 0) return
    const time = session.connection.now()
    const redated = refused.map(([draft]) => ({
      ...draft,
      terms: { ...draft.terms, time },
      sealed: null,
    }))
    await this.#send({ queue, drafts: redated }, job)
  }
}

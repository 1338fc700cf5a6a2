import { hasCode, isTransient, messageOf, RingpostError } from '#shared/errors'
import { unlessOutage, within } from '#shared/patience'
import { parse, type Schema } from '#shared/schema'
import { Turns } from '#shared/turns'
import {
  deleteJob,
  dropAbandonedStaging,
  hasJob,
  type JobRecord,
  newJobId,
  readJobs,
  saveJob,
  stagingOf,
  updateJob,
} from './outbox-records.ts'
import type { Session } from './session.ts'
import { type Staging, stagingUnder } from './store/staging.ts'

/** One piece of work in the outbox, as the code that prepares and runs it sees it. */
export interface Job<Payload = unknown> extends Staging {
  /** Unique, and the same on every run: the natural id for whatever must happen once. */
  readonly id: string
  readonly created: number
  /** Replaces the stored payload, so that a long job resumes where it was. */
  saveProgress(payload: Payload): Promise<void>
  /** Tells whoever is waiting for the job how far it has got. */
  report(done: number, total: number): void
}

/** For calls that run outbox jobs. */
export interface ProgressOptions {
  /** Called as a long job goes on. For mail, it counts recipients. */
  onProgress?: (progress: { id: string; done: number; total: number }) => void
}

/** When a new job runs, and how long its caller waits. */
export interface SubmitOptions extends ProgressOptions {
  /** Leave it for the next flush. */
  later?: boolean
  /** If it has run for this long, it is reported as `waiting`, and goes on by itself. */
  patienceMs?: number
}

/** A job as it stands. One that is `waiting` must not be sent again: `outbox.flush()` finishes it. */
export interface OutboxItem {
  id: string
  kind: string
  created: number
  payload: unknown
  state: 'done' | 'waiting' | 'failed'
  /** Why it is not done. */
  problem: string | null
}

/** A kind of job, from `outbox.define`. */
export interface JobType<Payload> {
  /**
   * Saves the job, and then runs it. If the ring can't be reached it stays `waiting`, and must not
   * be submitted again. A refusal is thrown, and the job stays as `failed`.
   */
  submit(
    prepare: (job: Job<Payload>) => Promise<Payload>,
    options?: SubmitOptions,
  ): Promise<OutboxItem>
}

/** Work that is saved on the device before it starts, so that no crash or outage can lose it. */
export class Outbox {
  readonly #session: Session
  readonly #runners = new Map<string, (payload: unknown, job: Job) => Promise<void>>()
  readonly #running = new Set<string>()
  readonly #flushes = new Turns()

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  /** `run` may be repeated from the start, even by two processes at once, so it must be idempotent. */
  define<Payload>(
    kind: string,
    schema: Schema<Payload>,
    run: (payload: Payload, job: Job<Payload>) => Promise<void>,
  ): JobType<Payload> {
    this.#runners.set(kind, (payload, job) => run(parse(schema, payload, `the ${kind} job`), job))
    return { submit: (prepare, options) => this.#submit(kind, prepare, options) }
  }

  /** The jobs that are waiting or have failed, oldest first. */
  async list(): Promise<OutboxItem[]> {
    return [...(await readJobs(this.#session.vault))].map(([id, record]) => itemOf(id, record))
  }

  /** Runs the waiting jobs of the kinds that are defined, and returns what became of each. */
  flush(options: ProgressOptions & { retryFailed?: boolean } = {}): Promise<OutboxItem[]> {
    return this.#flushes.take(async () => {
      const { vault } = this.#session
      const results: OutboxItem[] = []
      const jobs = await readJobs(vault)
      let outage = false
      for (const [id, record] of jobs) {
        const idle = this.#runners.has(record.kind) && !this.#running.has(id)
        if (!idle || (record.failed && !options.retryFailed)) continue
        // It may have been finished or discarded while earlier jobs ran.
        if (!(await hasJob(vault, id))) continue
        const run: Run = outage
          ? { item: itemOf(id, record) }
          : await this.#run(id, { ...record, failed: false }, options)
        outage ||= hasCode(run.error, 'unreachable')
        results.push(run.item)
      }
      await dropAbandonedStaging(vault, jobs)
      return results
    })
  }

  discard(id: string): Promise<void> {
    return deleteJob(this.#session.vault, id)
  }

  async #submit<Payload>(
    kind: string,
    prepare: (job: Job<Payload>) => Promise<Payload>,
    options: SubmitOptions = {},
  ): Promise<OutboxItem> {
    const created = this.#session.connection.now()
    const id = newJobId()
    const record: JobRecord = { kind, created, payload: null, failed: false, problem: null }
    this.#running.add(id)
    try {
      record.payload = await prepare(this.#job(id, record))
      // Preparing may have shown that this device's clock is wrong.
      record.created = this.#session.connection.now()
      await saveJob(this.#session.vault, id, record)
    } catch (error) {
      this.#running.delete(id)
      await this.discard(id)
      throw error
    }
    if (options.later) {
      this.#running.delete(id)
      return itemOf(id, record)
    }
    const run = await unlessOutage(within(options.patienceMs, this.#run(id, record, options)))
    if (run?.item.state === 'failed') throw run.error
    return run?.item ?? itemOf(id, record)
  }

  async #run(id: string, record: JobRecord, options: ProgressOptions): Promise<Run> {
    this.#running.add(id)
    try {
      await this.#runners.get(record.kind)?.(record.payload, this.#job(id, record, options))
      await this.discard(id)
      return { item: { ...itemOf(id, record), state: 'done', problem: null } }
    } catch (error) {
      // Only a refusal is final. Anything else, such as a full disk, may pass.
      // After a restore, a job waits for the user's choice, and on newer data for an upgrade.
      const waits = isTransient(error) || hasCode(error, 'restored', 'unsupported_format')
      const failed = error instanceof RingpostError && !waits
      Object.assign(record, { failed, problem: messageOf(error) })
      const item = itemOf(id, record)
      return (await updateJob(this.#session.vault, id, record))
        ? { item, error }
        : { item: { ...item, state: 'done', problem: null } }
    } finally {
      this.#running.delete(id)
    }
  }

  #job(id: string, record: JobRecord, { onProgress }: ProgressOptions = {}): Job {
    return {
      id,
      created: record.created,
      ...stagingUnder(this.#session, stagingOf(id)),
      saveProgress: async (payload) => {
        record.payload = payload
        await updateJob(this.#session.vault, id, record)
      },
      report: (done, total) => onProgress?.({ id, done, total }),
    }
  }
}

interface Run {
  item: OutboxItem
  error?: unknown
}

function itemOf(id: string, { kind, created, payload, failed, problem }: JobRecord): OutboxItem {
  return { id, kind, created, payload, state: failed ? 'failed' : 'waiting', problem }
}

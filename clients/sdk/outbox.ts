import * as v from 'valibot'
import { randomId } from '#shared/bytes'
import { hasCode, isTransient, messageOf, RingpostError } from '#shared/errors'
import { DAY } from '#shared/limits'
import { unlessOutage, within } from '#shared/patience'
import { parse, type Schema, Time } from '#shared/schema'
import { Turns } from '#shared/turns'
import type { Session } from './session.ts'
import type { Deposit } from './store/blocks.ts'
import type { Data, Reference } from './store/chunks.ts'
import { depositsFor, encryptData, type Holding } from './store/store.ts'

const JobRecord = v.object({
  kind: v.string(),
  created: Time,
  payload: v.unknown(),
  /** Set once it has been refused for good. It is then kept until someone discards it. */
  failed: v.boolean(),
  problem: v.nullable(v.string()),
})
type JobRecord = v.InferOutput<typeof JobRecord>

/** One piece of work in the outbox, as the code that prepares and runs it sees it. */
export interface Job<Payload = unknown> {
  /** Unique, and the same on every run: the natural id for whatever must happen once. */
  readonly id: string
  readonly created: number
  /** Encrypts data onto this device, to be uploaded when the job runs. */
  stage(data: Data, options?: { private?: boolean }): Promise<Reference>
  /** Takes the holds, and uploads whichever of their blocks were staged. */
  upload(holdings: readonly Holding[]): Promise<void>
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
    const items = (await this.#session.vault.keys('outbox/')).map(async (key) => {
      const record = await this.#session.vault.get(key, JobRecord).catch(unreadableRecord)
      return record ? [itemOf(key.slice('outbox/'.length), record)] : []
    })
    return (await Promise.all(items)).flat()
  }

  /** Runs the waiting jobs of the kinds that are defined, and returns what became of each. */
  flush(options: ProgressOptions & { retryFailed?: boolean } = {}): Promise<OutboxItem[]> {
    return this.#flushes.take(async () => {
      const results: OutboxItem[] = []
      const items = await this.list()
      let outage = false
      for (const item of items) {
        const idle = this.#runners.has(item.kind) && !this.#running.has(item.id)
        if (!idle || (item.state === 'failed' && !options.retryFailed)) continue
        // It may have been finished or discarded while earlier jobs ran.
        if (!(await this.#exists(item.id))) continue
        const run: Run = outage
          ? { item }
          : await this.#run(item.id, { ...item, failed: false }, options)
        outage ||= hasCode(run.error, 'unreachable')
        results.push(run.item)
      }
      await this.#dropAbandonedStaging(items)
      return results
    })
  }

  async discard(id: string): Promise<void> {
    const { vault } = this.#session
    await vault.delete(`outbox/${id}`)
    for (const key of await vault.keys(`staged/${id}/`)) await vault.delete(key)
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
      await this.#save(id, record)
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
      return (await this.#update(id, record))
        ? { item, error }
        : { item: { ...item, state: 'done', problem: null } }
    } finally {
      this.#running.delete(id)
    }
  }

  #job(id: string, record: JobRecord, { onProgress }: ProgressOptions = {}): Job {
    const { vault, blocks } = this.#session
    const keyOf = (handle: string): string => `staged/${id}/${handle}`
    // A block that is no longer staged was uploaded by a process that finished the job.
    async function* withBytes(deposits: Deposit[]): AsyncGenerator<Deposit> {
      for (const it of deposits) yield { ...it, bytes: await vault.storage.get(keyOf(it.handle)) }
    }
    return {
      id,
      created: record.created,
      stage: async (data, options) => {
        const encrypted = encryptData(this.#session.identity, data, options?.private)
        for await (const { handle, bytes } of encrypted.blocks)
          await vault.storage.set(keyOf(handle), bytes)
        return encrypted.reference
      },
      upload: (holdings) =>
        blocks.put(withBytes(depositsFor(this.#session.identity.account, holdings))),
      saveProgress: async (payload) => {
        record.payload = payload
        await this.#update(id, record)
      },
      report: (done, total) => onProgress?.({ id, done, total }),
    }
  }

  #save(id: string, { kind, created, payload, failed, problem }: JobRecord): Promise<void> {
    return this.#session.vault.set(`outbox/${id}`, { kind, created, payload, failed, problem })
  }

  async #exists(id: string): Promise<boolean> {
    return (await this.#session.vault.storage.get(`outbox/${id}`)) !== undefined
  }

  /** False if another process has finished the job meanwhile. */
  async #update(id: string, record: JobRecord): Promise<boolean> {
    if (!(await this.#exists(id))) return false
    await this.#save(id, record)
    return true
  }

  /** Left by a process that died before it had saved its job, or while it cleared it away. */
  async #dropAbandonedStaging(jobs: OutboxItem[]): Promise<void> {
    const { vault } = this.#session
    for (const key of await vault.keys('staged/')) {
      const id = key.split('/')[1] ?? ''
      if (timeOfJob(id) < Date.now() - DAY && !jobs.some((job) => job.id === id))
        await vault.delete(key)
    }
  }
}

interface Run {
  item: OutboxItem
  error?: unknown
}

const TIME_DIGITS = 12

let lastJobTime = 0

/** Starts with the time, so that jobs list in the order that they were made. */
function newJobId(): string {
  lastJobTime = Math.max(lastJobTime + 1, Date.now())
  return lastJobTime.toString(16).padStart(TIME_DIGITS, '0') + randomId().slice(TIME_DIGITS)
}

function timeOfJob(id: string): number {
  return Number.parseInt(id.slice(0, TIME_DIGITS), 16)
}

function itemOf(id: string, { kind, created, payload, failed, problem }: JobRecord): OutboxItem {
  return { id, kind, created, payload, state: failed ? 'failed' : 'waiting', problem }
}

/** It holds up no other job. A damaged one is shown as failed, and a newer one waits for its release. */
function unreadableRecord(error: unknown): JobRecord {
  if (!(error instanceof RingpostError)) throw error
  const failed = error.code !== 'unsupported_format'
  return { kind: 'unreadable', created: 0, payload: null, failed, problem: error.message }
}

import { type LogLevel, logLevels } from '#shared/api/meter'
import { randomId } from '#shared/bytes'
import { errorStatus, isEdgeErrorCode, RingpostError } from '#shared/errors'
import { MINUTE } from '#shared/limits'
import type { Env } from '../platform/env.ts'
import { meterIn } from './meter.ts'
import { sampleOf, type Work } from './sampling.ts'
import { monitoringOf } from './settings.ts'
import { Tally } from './tally.ts'

type Context = Pick<ExecutionContext, 'waitUntil'>

/** What the Meter last asked of this isolate. */
let thinning = { every: 0, until: 0 }

/** One request, alarm or cron run: its id, its line in the log, and what it spent. */
export class Invocation {
  readonly env: Env
  readonly tally = new Tally()
  readonly id = randomId().slice(0, 16)
  readonly #route: string
  readonly #context: Context
  readonly #startedAt = Date.now()
  readonly #background: Promise<unknown>[] = []
  #failure: { error: unknown } | undefined

  /** `route` goes into logs and metrics, so it must never be a caller's own text. */
  constructor(route: string, env: Env, context: Context) {
    this.#route = route
    this.env = env
    this.#context = context
    // An alarm is a request to its object, which saves its state and sets the next alarm.
    const own = route === 'alarm' ? { objectRequests: 1, rowsWritten: 2 } : { workerRequests: 1 }
    Object.assign(this.tally.counts, own)
  }

  waitUntil(work: Promise<unknown>): void {
    this.#background.push(work)
    this.#context.waitUntil(work)
  }

  /** For an error that becomes an answer, and so never reaches `run`. */
  failed(error: unknown): void {
    this.#failure = { error }
  }

  async run<T>(work: (invocation: Invocation) => T | Promise<T>): Promise<T> {
    try {
      return await work(this)
    } catch (error) {
      this.failed(error)
      throw error
    } finally {
      const { level, outcome, detail } = judge(this.#failure)
      const ms = Math.max(0, Date.now() - this.#startedAt)
      this.log(level, 'served', { outcome, ms, ...detail })
      const spent = { route: this.#route, outcome, ms, counts: this.tally.counts }
      // A sample that is lost makes the totals a little low, and harms nothing else.
      this.#context.waitUntil(this.#report(spent).catch(() => undefined))
    }
  }

  /** One line of JSON. Give it no header, body or name: logs outlive and travel further than those. */
  log(level: LogLevel, event: string, fields: Record<string, string | number>): void {
    if (logLevels.indexOf(level) < logLevels.indexOf(monitoringOf(this.env).LOG_LEVEL)) return
    console[level](
      JSON.stringify({ level, event, request: this.id, route: this.#route, ...fields }),
    )
  }

  async #report(work: Work): Promise<void> {
    const wanted = monitoringOf(this.env).SAMPLE_EVERY
    if (wanted === 0) return
    // The slowest replica answers after the client has had its answer.
    while (this.#background.length > 0) await Promise.allSettled(this.#background.splice(0))
    const thinned = wanted > 1 && Date.now() < thinning.until
    const sample = sampleOf(work, Math.max(wanted, thinned ? thinning.every : 0), Math.random())
    if (!sample) return
    const every = await meterIn(this.env.METER)(async (meter) => meter.record(sample))
    thinning = { every, until: Date.now() + MINUTE }
  }
}

interface Verdict {
  level: LogLevel
  outcome: string
  detail?: Record<string, string>
}

function judge(failure?: { error: unknown }): Verdict {
  if (!failure) return { level: 'info', outcome: 'ok' }
  const { error } = failure
  if (!(error instanceof RingpostError) || !isEdgeErrorCode(error.code)) {
    const stack = (error instanceof Error && error.stack) || String(error)
    return { level: 'error', outcome: 'internal', detail: { stack } }
  }
  // A refusal's message may quote the request. The ring's own faults name only its parts.
  if (errorStatus[error.code] < 500) return { level: 'info', outcome: error.code }
  return { level: 'warn', outcome: error.code, detail: { message: error.message } }
}

import * as v from 'valibot'
import type { Counts } from '#shared/api/meter'
import { Count } from '#shared/schema'

/** A node adds this to each reply, since only it can see what its statements touched. */
const Receipt = v.object({ spent: v.object({ rowsRead: Count, rowsWritten: Count }) })

/** What one request, alarm or cron run has spent. */
export class Tally {
  readonly counts: Counts = {
    workerRequests: 0,
    objectRequests: 0,
    objectMs: 0,
    rowsRead: 0,
    rowsWritten: 0,
  }

  /** Counts one call to a Durable Object, whether or not it succeeds. */
  async call<T>(call: PromiseLike<T>): Promise<T> {
    const startedAt = Date.now()
    this.counts.objectRequests++
    try {
      const reply = await call
      if (v.is(Receipt, reply)) {
        this.counts.rowsRead += reply.spent.rowsRead
        this.counts.rowsWritten += reply.spent.rowsWritten
      }
      return reply
    } finally {
      this.counts.objectMs += Math.max(0, Date.now() - startedAt)
    }
  }
}

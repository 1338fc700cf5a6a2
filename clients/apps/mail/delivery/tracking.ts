/**
 * Mail that not every recipient has taken, and the reports that are due on it. It is a log, so all
 * the account's devices agree on which report tells of which failure, and none is told of twice.
 */

import * as v from 'valibot'
import { Failure, type LogType } from '#sdk'
import { unique } from '#shared/collections'
import { Account } from '#shared/names'
import { Id, parse, Time } from '#shared/schema'
import { Manifest } from '../manifest.ts'

export const Dispatch = v.object({
  postmark: Id,
  time: Time,
  subject: v.string(),
  messageId: v.nullable(v.string()),
  /** The message as recipients get it, and so with no Bcc field. */
  manifest: Manifest,
  /** Null for the sender. */
  returnTo: v.nullable(v.array(Account)),
  /** If some were sent a blind copy: the addresses that were not. */
  shown: v.nullable(v.array(v.string())),
  /** Those who were not known to have taken it when it was last `checked`. */
  waiting: v.array(Account),
  checked: Time,
})
export type Dispatch = v.InferOutput<typeof Dispatch>

/** Its failures all go to the same people. `id` is the postmark that it is sent under. */
const Report = v.object({ id: Id, failures: v.array(Failure) })
export type Report = v.InferOutput<typeof Report>

const Tracked = v.object({ ...Dispatch.entries, reports: v.array(Report) })
export type Tracked = v.InferOutput<typeof Tracked>

const TrackingRecord = v.variant('type', [
  v.object({ type: v.literal('sent'), dispatch: Dispatch }),
  v.object({ type: v.literal('checked'), postmark: Id, time: Time, taken: v.array(Account) }),
  v.object({ type: v.literal('failed'), postmark: Id, report: Report }),
  v.object({ type: v.literal('reported'), postmark: Id, id: Id }),
])
export type TrackingRecord = v.InferOutput<typeof TrackingRecord>

/** By postmark. Mail leaves once nobody is waited for and no report is due. */
export type TrackingState = Map<string, Tracked>

export const trackingLog: LogType<TrackingState, TrackingRecord> = {
  record: TrackingRecord,
  initial: () => new Map(),
  apply,
  save: (state) => [...state.values()],
  load: (saved) =>
    new Map(parse(v.array(Tracked), saved, 'the untaken mail').map((it) => [it.postmark, it])),
}

function apply(state: TrackingState, record: TrackingRecord): void {
  if (record.type === 'sent') {
    const { dispatch } = record
    const { waiting = [], reports = [] } = state.get(dispatch.postmark) ?? {}
    state.set(dispatch.postmark, {
      ...dispatch,
      waiting: unique([...waiting, ...dispatch.waiting]),
      reports,
    })
    return
  }
  const before = state.get(record.postmark)
  if (!before) return
  const after = { ...before, ...changesTo(before, record) }
  if (after.waiting.length + after.reports.length > 0) state.set(record.postmark, after)
  else state.delete(record.postmark)
}

function changesTo(
  { waiting, reports }: Tracked,
  record: Exclude<TrackingRecord, { type: 'sent' }>,
): Partial<Tracked> {
  const without = (accounts: (string | undefined)[]): string[] => {
    const gone = new Set(accounts)
    return waiting.filter((it) => !gone.has(it))
  }
  switch (record.type) {
    case 'checked':
      return { waiting: without(record.taken), checked: record.time }
    case 'failed':
      return {
        waiting: without(record.report.failures.map(({ account }) => account)),
        reports: [...reports, record.report],
      }
    case 'reported':
      return { reports: reports.filter(({ id }) => id !== record.id) }
  }
}

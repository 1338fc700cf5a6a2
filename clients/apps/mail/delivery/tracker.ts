import { type Failure, type Log, newId, type Ringpost } from '#sdk'
import { groupBy, inGroups, unique } from '#shared/collections'
import { derivedId } from '#shared/hash'
import { HOUR } from '#shared/limits'
import { nameOf } from '#shared/names'
import { heldBy, isBlind, sendReport } from './returns.ts'
import {
  type Dispatch,
  type Tracked,
  type TrackingRecord,
  type TrackingState,
  trackingLog,
} from './tracking.ts'

const FAILURES_PER_REPORT = 1000
const CHECKS_AT_ONCE = 16

/** A message that some recipients have yet to take in. */
export interface PendingMail {
  /** The id that it had in the outbox. */
  id: string
  sent: number
  subject: string
  messageId: string | null
  /** Their names, sorted. */
  waiting: string[]
}

/** Follows sent mail until everyone has taken it, and returns what can't be delivered. */
export class Tracker {
  readonly log: Log<TrackingState, TrackingRecord>
  readonly #ringpost: Ringpost

  constructor(ringpost: Ringpost) {
    this.log = ringpost.log('mail/tracking', trackingLog)
    this.#ringpost = ringpost
  }

  /**
   * Call it once the holds are taken. `failures` are those known from the start. Recipients
   * who are found later are tracked under another `part`.
   */
  track(dispatch: Dispatch, failures: Failure[], part = ''): Promise<void> {
    const { postmark } = dispatch
    const records = [{ type: 'sent', dispatch } as const, ...failureRecords(dispatch, failures)]
    return this.log.appendOnce(
      records.map((record, index) => ({
        id: derivedId('tracking', postmark, part, index),
        record,
      })),
    )
  }

  /** As of the last read or write. It stays true once the mail has left the log. */
  hasTracked(postmark: string): boolean {
    return this.log.has(derivedId('tracking', postmark, '', 0))
  }

  /** Makes reports due, except on those who took the mail after all or have been reported on. */
  async fail(dispatch: Dispatch, failures: Failure[]): Promise<void> {
    if (failures.length === 0) return
    const untaken = new Set(await this.#ringpost.notices.untaken(heldBy(dispatch)))
    await this.log.update((state) => {
      const waiting = new Set(state.get(dispatch.postmark)?.waiting)
      const news = failures.filter(
        ({ account = '' }) => untaken.has(account) && waiting.has(account),
      )
      return failureRecords(dispatch, news)
    })
  }

  /** Sends the reports that are due on one message, and returns how many there were. */
  async sendReports(postmark: string): Promise<number> {
    const { notices, store } = this.#ringpost
    const tracked = this.log.state.get(postmark)
    if (!tracked) return 0
    for (const report of tracked.reports) {
      await sendReport(this.#ringpost, tracked, report)
      const accounts = report.failures.flatMap(({ account }) => account ?? [])
      await store.release(notices.holdings(heldBy(tracked), accounts))
      await this.log.append([{ type: 'reported', postmark, id: report.id }])
    }
    return tracked.reports.length
  }

  /**
   * Returns the mail of recipients who have been deleted, and says how many reports were sent. It
   * also asks after a few messages, each less often as it ages, so that the log stays short.
   */
  async review(): Promise<number> {
    const all = [...(await this.log.read()).values()]
    const now = Date.now()
    const due = all.filter(({ time, checked }) => now - checked > Math.max(HOUR, checked - time))
    await this.#check(due.slice(0, CHECKS_AT_ONCE))
    return this.#returnLost()
  }

  /** Oldest first. It takes a request for each message that was untaken when last asked. */
  async pending(): Promise<PendingMail[]> {
    await this.#check([...(await this.log.read()).values()])
    await this.#returnLost()
    return [...this.log.state.values()]
      .filter(({ waiting }) => waiting.length > 0)
      .map(({ postmark: id, time: sent, subject, messageId, waiting }) => {
        return { id, sent, subject, messageId, waiting: waiting.map(nameOf).sort() }
      })
  }

  async #check(messages: Tracked[]): Promise<void> {
    const check = async (tracked: Tracked): Promise<TrackingRecord> => {
      const untaken = new Set(await this.#ringpost.notices.untaken(heldBy(tracked)))
      const taken = tracked.waiting.filter((it) => !untaken.has(it))
      return { type: 'checked', postmark: tracked.postmark, time: Date.now(), taken }
    }
    for (const group of inGroups(messages, { count: CHECKS_AT_ONCE }))
      await this.log.append(await Promise.all(group.map(check)))
  }

  async #returnLost(): Promise<number> {
    const all = [...this.log.state.values()]
    const losses = await this.#ringpost.notices.losses(unique(all.flatMap((it) => it.waiting)))
    const lostBy = ({ waiting }: Tracked): Failure[] =>
      losses.filter(({ account = '' }) => waiting.includes(account))
    // Otherwise mail that they took before they were deleted would be asked after every time.
    await this.#check(all.filter((it) => lostBy(it).length > 0))
    let sent = 0
    for (const { postmark } of all) {
      const tracked = this.log.state.get(postmark)
      if (tracked) await this.fail(tracked, lostBy(tracked))
      sent += await this.sendReports(postmark)
    }
    return sent
  }
}

function failureRecords(dispatch: Dispatch, all: Failure[]): TrackingRecord[] {
  const { postmark } = dispatch
  const readerOf = (it: Failure): unknown => it.list ?? (dispatch.returnTo && isBlind(dispatch, it))
  return [...groupBy(all, readerOf).values()]
    .flatMap((alike) => inGroups(alike, { count: FAILURES_PER_REPORT }))
    .map((failures) => ({ type: 'failed', postmark, report: { id: newId(), failures } }))
}

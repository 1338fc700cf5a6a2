/** The outbox job that delivers a message: upload and hold, then notify, track and file in Sent. */
import * as v from 'valibot'
import {
  Addressing,
  type Audience,
  Failure,
  type Job,
  type OutboxItem,
  type Ringpost,
  RingpostError,
} from '#sdk'
import { hasCode, isTransient } from '#shared/errors'
import { DAY, limits } from '#shared/limits'
import { Account, nameOf } from '#shared/names'
import { Time } from '#shared/schema'
import type { Folder } from '../folder.ts'
import { holdingOf } from '../folder-entries.ts'
import type { NewEntry } from '../folder-log.ts'
import { Letter, letterOf, MAIL_KIND } from '../letter.ts'
import { StoredMessage } from '../manifest.ts'
import { pack } from '../packed.ts'
import { Handover } from './handover.ts'
import { heldBy } from './returns.ts'
import { addressesOf, Exit, route } from './routes.ts'
import type { Tracker } from './tracker.ts'
import type { Dispatch } from './tracking.ts'

const RETURN_AFTER_MS = 5 * DAY

export const Outgoing = v.object({
  ...v.pick(Letter, ['summary', 'lineBreak']).entries,
  ...StoredMessage.entries,
  to: Addressing,
  /** Once an outside address is here, it is no longer among the audience's failures. */
  exits: v.optional(v.array(Exit)),
  returnTo: v.nullable(Addressing),
  /** The addresses that recipients may see. */
  shown: v.array(v.string()),
  /** By this device's own clock, which is all that it has in an outage. */
  accepted: Time,
  /** Set once the data is in the ring: who has yet to be notified, and who can't be. */
  progress: v.optional(v.object({ left: v.array(Account), failures: v.array(Failure) })),
})
export type Outgoing = v.InferOutput<typeof Outgoing>

/** The recipients that a send has not reached and never will. Each is being reported on. */
export function failuresOf({ payload }: OutboxItem): Failure[] {
  const { success, output } = v.safeParse(Outgoing, payload)
  if (!success) return []
  return [...(output.to.audience?.failures ?? []), ...(output.progress?.failures ?? [])]
}

interface Services {
  ringpost: Ringpost
  tracker: Tracker
  sent: Folder
}

/** One run of the job. It may be repeated from the start, and goes on from its saved progress. */
export class Delivery {
  readonly #services: Services
  readonly #job: Job<Outgoing>
  #outgoing: Outgoing

  constructor(services: Services, outgoing: Outgoing, job: Job<Outgoing>) {
    this.#services = services
    this.#outgoing = outgoing
    this.#job = job
  }

  async run(): Promise<void> {
    const { ringpost, tracker, sent } = this.#services
    const { notices } = ringpost
    await this.#uploadAgainIfRestored()
    await this.#resumeDeferred()
    const audience = await this.#fixAudience()
    const [dispatch, entry] = [this.#dispatch(audience), this.#sentEntry()]
    if (!this.#outgoing.progress) {
      const { accounts } = audience
      await this.#upload(accounts)
      await this.#save({ progress: { left: accounts, failures: [] } })
    }
    const tracking = tracker.track(dispatch, audience.failures)
    const results = await Promise.allSettled([
      this.#notify(dispatch, tracking),
      tracking,
      this.#handOver(dispatch),
      sent.log.appendOnce([{ id: this.#job.id, record: { type: 'add', entry } }]),
      notices.pin(audience),
    ])
    for (const result of results) if (result.status === 'rejected') throw result.reason
    await tracker.sendReports(dispatch.postmark)
    if (audience.deferred.length > 0) throw notices.stillDeferred(audience)
  }

  #upload(accounts: string[]): Promise<void> {
    const { notices } = this.#services.ringpost
    const { manifest, shareable = manifest } = this.#outgoing
    const message = { postmark: this.#job.id, references: shareable.sources }
    const holdings = [holdingOf(this.#sentEntry()), ...notices.holdings(message, accounts)]
    return this.#job.upload(holdings).catch((cause: unknown) => {
      // Everything but a forward's original is staged.
      if (!hasCode(cause, 'missing_block')) throw cause
      const problem = 'The forwarded message has been deleted, and this device has no copy of it'
      throw new RingpostError('missing_block', problem, { cause })
    })
  }

  /** A restore may have lost what an earlier run uploaded, and then this device has the only copy. */
  async #uploadAgainIfRestored(): Promise<void> {
    const { progress } = this.#outgoing
    if (!progress) return
    const restore = await this.#services.ringpost.rollback.status()
    if (restore && restore.restoredAt + limits.clockSkewMs > this.#job.created)
      await this.#upload(progress.left)
  }

  async #handOver(dispatch: Dispatch): Promise<void> {
    const { ringpost, tracker } = this.#services
    const { exits = [], shown } = this.#outgoing
    for (const exit of exits) await new Handover(ringpost, tracker, dispatch, exit).run(shown)
  }

  /** Adds the recipients in peers' rings that were out of reach on an earlier run. */
  async #resumeDeferred(): Promise<void> {
    const { ringpost, tracker } = this.#services
    const { notices, store } = ringpost
    const { to, progress } = this.#outgoing
    if (!progress || !to.audience?.deferred.length) return
    const found = await notices.resume(to.audience)
    const deferred = this.#isOverdue() ? [] : found.deferred
    const settled = to.audience.deferred.filter((it) => !deferred.includes(it))
    if (settled.length === 0) return
    const expired = found.deferred.filter((it) => !deferred.includes(it))
    // A peer's list may lead back to ours, whose outside members have been dealt with.
    const routed = addressesOf(this.#outgoing.exits ?? [])
    const failures = [
      ...found.failures.filter(({ address }) => !routed.includes(address)),
      ...expired.map((address): Failure => ({ address, cause: 'expired' })),
    ]

    const dispatch = this.#dispatch(found)
    await store.hold(notices.holdings(heldBy(dispatch), found.accounts))
    await tracker.track(dispatch, failures, settled.join())
    const accounts = [...to.audience.accounts, ...found.accounts]
    await this.#save({
      to: {
        ...to,
        audience: { ...to.audience, accounts, deferred, met: [...to.audience.met, ...found.met] },
      },
      progress: {
        left: [...progress.left, ...found.accounts],
        failures: [...progress.failures, ...failures],
      },
    })
  }

  /** Mail that has waited too long before anyone could have got it goes to nobody. */
  async #fixAudience(): Promise<Audience> {
    const { ringpost } = this.#services
    const { notices } = ringpost
    const { to, returnTo, progress } = this.#outgoing
    const found = await notices.audienceOf(to)
    let { audience, exits } = this.#outgoing.exits
      ? { audience: found, exits: this.#outgoing.exits }
      : await route(ringpost, found)
    if (!progress && this.#isOverdue()) {
      const late = addressesOf(exits).map((address): Failure => ({ address, cause: 'expired' }))
      const failures = [...audience.failures, ...audience.accounts.map(expiry), ...late]
      audience = { ...audience, accounts: [], failures }
      exits = []
    }
    if (audience !== to.audience) await this.#save({ to: { ...to, audience }, exits })
    if (returnTo && !returnTo.audience)
      await this.#save({ returnTo: { ...returnTo, audience: await notices.audienceOf(returnTo) } })
    return audience
  }

  /** An inbox may have a notice whose answer was lost, so overdue mail gets one last try. */
  async #notify(dispatch: Dispatch, tracking: Promise<void>): Promise<void> {
    const { ringpost, tracker } = this.#services
    const { summary, lineBreak, shown: recipients, progress } = this.#outgoing
    const { postmark, time, manifest, waiting } = dispatch
    const message = { ...letterOf(manifest, summary, lineBreak), recipients, time, postmark }
    let { left = [], failures = [] } = progress ?? {}
    let told = 0

    // A report releases the hold, so the job gives a recipient up before one can fall due.
    const advance = async (reached: string[], failed: Failure[]): Promise<void> => {
      const done = new Set([...reached, ...failed.map(({ account }) => account)])
      left = left.filter((account) => !done.has(account))
      failures = [...failures, ...failed]
      if (done.size > 0) await this.#save({ progress: { left, failures } })
      const untold = failures.slice(told)
      if (untold.length > 0) await tracking.then(() => tracker.fail(dispatch, untold))
      told = failures.length
      this.#job.report(waiting.length - left.length, waiting.length)
    }
    try {
      await advance([], [])
      for await (const pushed of ringpost.notices.push(MAIL_KIND, message, left))
        await advance(pushed.reached, pushed.failures)
    } catch (error) {
      if (!isTransient(error) || !this.#isOverdue()) throw error
      await advance([], left.map(expiry))
    }
  }

  #dispatch({ accounts }: Audience): Dispatch {
    const { manifest, shareable, summary, to, returnTo, shown } = this.#outgoing
    return {
      postmark: this.#job.id,
      time: this.#job.created,
      subject: summary.subject,
      messageId: summary.messageId,
      manifest: shareable ?? manifest,
      returnTo: returnTo?.audience?.accounts ?? null,
      shown: shown.length < to.addresses.length ? shown : null,
      waiting: accounts,
      checked: this.#job.created,
    }
  }

  #sentEntry(): NewEntry {
    const { summary, to } = this.#outgoing
    return {
      ...pack(this.#outgoing),
      summary,
      hold: this.#job.id,
      signer: this.#services.ringpost.account,
      recipients: to.addresses,
      received: this.#job.created,
      flags: ['\\Seen'],
    }
  }

  #isOverdue(): boolean {
    return Date.now() - this.#outgoing.accepted > RETURN_AFTER_MS
  }

  #save(changes: Partial<Outgoing>): Promise<void> {
    this.#outgoing = { ...this.#outgoing, ...changes }
    return this.#job.saveProgress(this.#outgoing)
  }
}

function expiry(account: string): Failure {
  return { address: nameOf(account), cause: 'expired', account }
}

import { type Failure, type Log, type Notice, type Ringpost, RingpostError } from '#sdk'
import { only, unique } from '#shared/collections'
import { hasCode, isTransient, messageOf } from '#shared/errors'
import { DAY, HOUR, MINUTE, SECOND } from '#shared/limits'
import { parse } from '#shared/schema'
import { OUTBOUND_KIND, Parcel } from '../mail/delivery/internet.ts'
import { assemble, checkManifest, sizeOf } from '../mail/manifest.ts'
import { summarize, toWire } from '../mail/mime/index.ts'
import { authorOf } from './authors.ts'
import type { Carrier } from './carrier.ts'
import { type Queued, type QueueRecord, type QueueState, queueOf, type Return } from './queue.ts'
import { returnsFor, sendReturn } from './returns.ts'

/** How long a host has for one attempt before it is taken to have died. */
const CLAIM_MS = 15 * MINUTE
const FIRST_RETRY_MS = MINUTE
const LONGEST_RETRY_MS = 4 * HOUR
const GIVE_UP_AFTER_MS = 5 * DAY
const LOOK_EVERY_MS = 30 * SECOND
const MAX_REASON_LENGTH = 400

/** What one attempt came to. Whoever is in neither list has been sent the message. */
interface Outcome {
  failed: Failure[]
  delayed: Failure[]
}

/** Sends the queue. Each step is written to it first, so a host may die between any two. */
export class Outbound {
  readonly #ringpost: Ringpost
  readonly #carrier: Carrier
  readonly #now: () => number
  readonly #queue: Log<QueueState, QueueRecord>

  constructor(ringpost: Ringpost, carrier: Carrier, now: () => number) {
    this.#ringpost = ringpost
    this.#carrier = carrier
    this.#now = now
    this.#queue = queueOf(ringpost)
  }

  async sendDue(most: number): Promise<void> {
    await takeParcels(this.#ringpost)
    await this.#workThrough(most)
  }

  async keepSending(signal: AbortSignal): Promise<void> {
    let working = Promise.resolve()
    let isBooked = false
    const wake = (): void => {
      if (isBooked) return
      isBooked = true
      working = working.then(() => {
        isBooked = false
        return this.#workThrough(Number.POSITIVE_INFINITY, signal).catch((it) => this.#warn(it))
      })
    }
    const timer = setInterval(wake, LOOK_EVERY_MS)
    try {
      const intake = { into: this.#queue, record: recordFor }
      for await (const _ of this.#ringpost.inbox.watch(OUTBOUND_KIND, intake, { signal })) wake()
    } catch (error) {
      if (!signal.aborted) throw error
    } finally {
      clearInterval(timer)
      await working
    }
  }

  async #workThrough(most: number, signal?: AbortSignal): Promise<void> {
    const due = [...(await this.#queue.read()).values()].filter(
      (it) => it.due <= this.#now() || it.to.length === 0 || it.returns.length > 0,
    )
    for (const { id } of due.sort((a, b) => a.due - b.due).slice(0, most)) {
      if (signal?.aborted) return
      try {
        const claimed = await this.#claim(id)
        if (claimed) await this.#attempt(claimed)
        await this.#finish(id)
      } catch (error) {
        // One message's fault must not hold up the others, but an outage does anyway.
        if (isTransient(error)) throw error
        this.#warn(error)
      }
    }
  }

  async #claim(id: string): Promise<Queued | undefined> {
    let claimed: Queued | undefined
    await this.#queue.update((state) => {
      const mail = state.get(id)
      claimed = mail && mail.to.length > 0 && mail.due <= this.#now() ? mail : undefined
      return claimed ? [{ type: 'claim', id, until: this.#now() + CLAIM_MS }] : []
    })
    return claimed
  }

  async #attempt(mail: Queued): Promise<void> {
    let about: Pick<Return, 'subject' | 'messageId'> = { subject: '', messageId: null }
    let returnTo: Queued['returnTo'] = null
    let outcome: Outcome
    try {
      const message = await this.#fetch(mail)
      const { subject, messageId } = await summarize(message)
      about = { subject, messageId }
      const from = await this.#senderOf(mail, message)
      // Not before: a report would carry a forgery to others, with no word of who signed it.
      returnTo = mail.returnTo
      outcome = await this.#send(from, mail.to, message)
    } catch (error) {
      const detail = clip(messageOf(error))
      const all = mail.to.map((address): Failure => ({ address, cause: 'unsent', detail }))
      const isFinal = hasCode(error, 'forbidden', 'malformed', 'limit_exceeded', 'undecryptable')
      outcome = isFinal ? { failed: all, delayed: [] } : { failed: [], delayed: all }
    }

    const isOverdue = this.#now() - mail.accepted > GIVE_UP_AFTER_MS
    const expired = isOverdue ? outcome.delayed.splice(0) : []
    const failures = [
      ...outcome.failed,
      ...expired.map((it): Failure => ({ ...it, cause: 'expired' })),
    ]
    await this.#queue.append([
      {
        type: 'tried',
        id: mail.id,
        to: outcome.delayed.map(({ address }) => address),
        due: this.#now() + Math.min(FIRST_RETRY_MS * 2 ** mail.attempts, LONGEST_RETRY_MS),
        problem: outcome.delayed[0]?.detail ?? null,
        returns: returnsFor(failures, returnTo).map((it) => ({ ...it, ...about })),
      },
    ])
  }

  async #fetch({ manifest }: Queued): Promise<Uint8Array> {
    const { maxBytes } = this.#carrier
    if (sizeOf(manifest) > maxBytes) {
      throw new RingpostError('limit_exceeded', `The gateway sends at most ${maxBytes} bytes`)
    }
    return toWire(only(await assemble(this.#ringpost.store, [manifest])))
  }

  async #senderOf({ signer, objection }: Queued, message: Uint8Array): Promise<string> {
    if (objection) throw new RingpostError('forbidden', objection)
    return signer ? authorOf(this.#ringpost, signer, message) : this.#ringpost.name
  }

  async #send(from: string, to: string[], message: Uint8Array): Promise<Outcome> {
    const outcome: Outcome = { failed: [], delayed: [] }
    for (const { address, reason, permanent } of await this.#carrier.send({ from, to }, message))
      outcome[permanent ? 'failed' : 'delayed'].push({
        address,
        cause: 'bounced',
        detail: clip(reason),
      })
    return outcome
  }

  /** A report goes to an inbox and never to the Internet, so none can lead to another. */
  async #finish(id: string): Promise<void> {
    const mail = this.#queue.state.get(id)
    if (!mail) return
    for (const report of mail.returns) {
      await sendReturn(this.#ringpost, mail, report)
      await this.#queue.append([{ type: 'returned', id, report: report.id }])
    }
    if (mail.to.length > 0) return
    await this.#ringpost.store.release([{ references: mail.manifest.sources, hold: id }])
    await this.#queue.append([{ type: 'remove', id }])
  }

  #warn(cause: unknown): void {
    const code = cause instanceof RingpostError ? cause.code : 'internal'
    this.#ringpost.warn(new RingpostError(code, messageOf(cause), { cause }))
  }
}

/** Moves what members have handed over from the inbox to the queue. */
export async function takeParcels(ringpost: Ringpost): Promise<void> {
  await ringpost.inbox.take(OUTBOUND_KIND, { into: queueOf(ringpost), record: recordFor })
}

function recordFor(notice: Notice): QueueRecord {
  if (notice.fromPeer) throw new RingpostError('malformed', 'The gateway relays for no peer')
  const { to, returnTo, ...layout } = parse(Parcel, notice.content, 'the outbound mail')
  const manifest = { ...layout, sources: notice.references }
  checkManifest(manifest)
  const { id, sender: signer, arrived: accepted } = notice
  const objection = notice.cautions.includes('removed-device')
    ? 'The device that signed it has been removed'
    : null
  return {
    type: 'add',
    mail: { id, signer, objection, returnTo, accepted, manifest, to: unique(to) },
  }
}

function clip(reason: string): string {
  return reason
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .trim()
    .slice(0, MAX_REASON_LENGTH)
}

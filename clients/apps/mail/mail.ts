import {
  addressFrom,
  type Intake,
  type OutboxItem,
  type Ringpost,
  RingpostError,
  type SetAside,
  type Taken,
} from '#sdk'
import { hasCode, isTransient } from '#shared/errors'
import { MINUTE } from '#shared/limits'
import { domainOf, fullName } from '#shared/names'
import { arrivalsIn } from './delivery/arrivals.ts'
import { plan, type Route, routesOf } from './delivery/routes.ts'
import { sortOutsideMail } from './delivery/sorting.ts'
import { type PendingMail, Tracker } from './delivery/tracker.ts'
import { Folder } from './folder.ts'
import { INBOX_ID } from './folder-index.ts'
import type { FolderRecord, FolderState } from './folder-log.ts'
import { Folders } from './folders.ts'
import { MAIL_KIND, outsideSendersOf, recordFor } from './letter.ts'
import type { Message } from './message.ts'
import { compose, type Draft, type Mailbox } from './mime/index.ts'
import { PgpKeys } from './pgp/keys.ts'
import { Sender, type SendOptions } from './sender.ts'

const REVIEW_EVERY_MS = 10 * MINUTE

/** A name, an address, or either with a name to show. */
export type Addressee = string | Mailbox

/** A message to write. Names may be bare, and `from` is this account unless it is given. */
export interface NewMail extends Omit<Draft, 'from' | 'to' | 'cc' | 'bcc'> {
  from?: Mailbox
  to: readonly Addressee[]
  cc?: readonly Addressee[]
  bcc?: readonly Addressee[]
}

/**
 * An account's mail. Each way of sending resolves with an outbox item: `done` means that the ring
 * holds it for every recipient who can be reached, and `waiting` that `outbox.flush()` will finish
 * it. From then on the mail is delivered, or a report says why not.
 */
export class Mail {
  readonly folders: Folders
  readonly inbox: Folder
  readonly pgp: PgpKeys
  readonly #ringpost: Ringpost
  readonly #tracker: Tracker
  readonly #sender: Sender
  #reviewedAt = Number.NEGATIVE_INFINITY

  constructor(ringpost: Ringpost) {
    this.folders = new Folders(ringpost)
    this.inbox = new Folder(ringpost, INBOX_ID)
    this.pgp = new PgpKeys(ringpost)
    this.#ringpost = ringpost
    this.#tracker = new Tracker(ringpost)
    this.#sender = new Sender(ringpost, this.#tracker)
  }

  async send(mail: NewMail, options: SendOptions = {}): Promise<OutboxItem> {
    const draft = this.#draft(mail)
    return this.#sender.send(envelopeOf(draft), compose(draft), options)
  }

  /** Sends a message byte for byte, less any Bcc field, to `to` whatever its headers say. */
  sendRaw(to: readonly string[], raw: Uint8Array, options: SendOptions = {}): Promise<OutboxItem> {
    return this.#sender.send(to, raw, options)
  }

  /** Attaches a stored message to a new one. Nothing of the original is uploaded again. */
  async forward(
    folder: Folder,
    uid: number,
    mail: Partial<NewMail> & Pick<NewMail, 'to'>,
    options: SendOptions = {},
  ): Promise<OutboxItem> {
    const original = await folder.entry(uid)
    const { subject = `Fwd: ${original.summary.subject}`, text = '' } = mail
    const draft = this.#draft({ ...mail, subject, text })
    return this.#sender.forward(envelopeOf(draft), original, draft, options)
  }

  /** Moves new mail from the ring's queue into INBOX or Junk, exactly once across devices and crashes. */
  async takeIn(): Promise<Taken> {
    const take = (): Promise<Taken> =>
      this.#sorted(this.#ringpost.inbox.take(MAIL_KIND, this.#intake()))
    const first = await take()
    if (!(await this.#review())) return first
    const returned = await take()
    return {
      taken: first.taken + returned.taken,
      replayed: first.replayed + returned.replayed,
      setAside: [...first.setAside, ...returned.setAside],
    }
  }

  /** Whether any mail waits to be taken in. It costs one request, and changes nothing. */
  async hasNewMail(): Promise<boolean> {
    return !(await this.#ringpost.inbox.isEmpty(MAIL_KIND))
  }

  /** Sent mail that someone has yet to take in. Any whose recipient has been deleted comes back. */
  pending(): Promise<PendingMail[]> {
    return this.#tracker.pending()
  }

  /** Mail that came but could not be opened. */
  async setAside(): Promise<SetAside[]> {
    return (await this.#ringpost.inbox.setAside()).filter(({ kind }) => kind === MAIL_KIND)
  }

  retrySetAside(): Promise<Taken> {
    return this.#sorted(this.#ringpost.inbox.retry(MAIL_KIND, this.#intake()))
  }

  /**
   * Takes in mail as it comes, and yields each message that is new in INBOX, whichever device took
   * it in. It outlasts outages, and ends by throwing the signal's reason.
   */
  watch({ signal }: { signal?: AbortSignal } = {}): AsyncGenerator<Message> {
    const feed = async (signal: AbortSignal): Promise<void> => {
      const takes = this.#ringpost.inbox.watch(MAIL_KIND, this.#intake(), { signal })
      for await (const _ of takes) {
        await sortOutsideMail(this.#ringpost, this.inbox).catch((error: unknown) => {
          if (!isTransient(error)) throw error
          this.#ringpost.warn(error)
        })
        await this.#review()
      }
    }
    return arrivalsIn(this.inbox, feed, signal)
  }

  /** Throws what a send to `address` would, such as `unknown_name`. In an outage it resolves. */
  async checkRecipient(address: string): Promise<void> {
    await plan(this.#ringpost, [address])
  }

  /** Who a send to these addresses would reach, and who could read it on the way. It sends nothing. */
  async routes(addresses: readonly string[]): Promise<Route[]> {
    const { to, exits } = await plan(this.#ringpost, addresses)
    if (to.audience && exits) return routesOf({ audience: to.audience, exits })
    throw new RingpostError('unavailable', "The ring can't be asked where these addresses are")
  }

  /** Whether `address` is this account's name, or an alias that leads to it. */
  async ownsAddress(address: string): Promise<boolean> {
    const { name, notices, account } = this.#ringpost
    try {
      const given = fullName(address, domainOf(name))
      return given === name || (await notices.holderOf(given)) === account
    } catch (error) {
      if (hasCode(error, 'malformed', 'limit_exceeded')) return false
      throw error
    }
  }

  /** Whether any mail was returned. A fault here must not keep the account from reading its mail. */
  async #review(): Promise<boolean> {
    if (Math.abs(Date.now() - this.#reviewedAt) < REVIEW_EVERY_MS) return false
    this.#reviewedAt = Date.now()
    await this.folders.reclaim().catch((error: unknown) => {
      if (!(error instanceof RingpostError)) throw error
      this.#ringpost.warn(error)
    })
    try {
      return (await this.#tracker.review()) > 0
    } catch (cause) {
      if (!(cause instanceof RingpostError)) throw cause
      const message = `Sent mail could not be followed up: ${cause.message}`
      this.#ringpost.warn(new RingpostError(cause.code, message, { cause }))
      return false
    }
  }

  async #sorted(taking: Promise<Taken>): Promise<Taken> {
    const taken = await taking
    await sortOutsideMail(this.#ringpost, this.inbox)
    return taken
  }

  #intake(): Intake<FolderState, FolderRecord> {
    const { name } = this.#ringpost
    return {
      into: this.inbox.log,
      record: (notice) => recordFor(notice, name),
      onBehalfOf: outsideSendersOf,
    }
  }

  #draft({ from, to, cc = [], bcc = [], ...rest }: NewMail): Draft {
    const { name } = this.#ringpost
    const mailbox = (it: Addressee): Mailbox => {
      const given = typeof it === 'string' ? { name: '', address: it } : it
      return { ...given, address: addressFrom(given.address, domainOf(name)) }
    }
    return {
      ...rest,
      from: from ?? mailbox(name),
      to: to.map(mailbox),
      cc: cc.map(mailbox),
      bcc: bcc.map(mailbox),
    }
  }
}

function envelopeOf({ to, cc = [], bcc = [] }: Draft): string[] {
  return [...to, ...cc, ...bcc].map(({ address }) => address)
}

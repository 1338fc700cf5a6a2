import type { Intake, OutboxItem, Ringpost, Taken } from '#sdk'
import { hasCode } from '#shared/errors'
import { domainOf, fullName } from '#shared/names'
import { arrivalsIn } from './delivery/arrivals.ts'
import { Folder } from './folder.ts'
import { INBOX_ID } from './folder-index.ts'
import type { FolderRecord, FolderState } from './folder-log.ts'
import { Folders } from './folders.ts'
import { MAIL_KIND, recordFor } from './letter.ts'
import type { Message } from './message.ts'
import { compose, type Draft, type Mailbox } from './mime/index.ts'
import { Sender } from './sender.ts'

type Addressee = string | Mailbox

/** A message to write. Names may be bare, and `from` is this account unless it is given. */
export interface NewMail extends Omit<Draft, 'from' | 'to' | 'cc' | 'bcc'> {
  from?: Mailbox
  to: Addressee[]
  cc?: Addressee[]
  bcc?: Addressee[]
}

/**
 * An account's mail. Each way of sending resolves with an outbox item: `done` means that the ring
 * holds it for every recipient, and `waiting` that `outbox.flush()` will finish it.
 */
export class Mail {
  readonly folders: Folders
  readonly inbox: Folder
  readonly #ringpost: Ringpost
  readonly #sender: Sender

  constructor(ringpost: Ringpost) {
    this.folders = new Folders(ringpost)
    this.inbox = new Folder(ringpost, INBOX_ID)
    this.#ringpost = ringpost
    this.#sender = new Sender(ringpost)
  }

  async send(mail: NewMail): Promise<OutboxItem> {
    const draft = this.#draft(mail)
    return this.#sender.send(envelopeOf(draft), compose(draft))
  }

  /** Sends a message byte for byte, less any Bcc field, to `to` whatever its headers say. */
  sendRaw(to: readonly string[], raw: Uint8Array): Promise<OutboxItem> {
    return this.#sender.send(to, raw)
  }

  /** Attaches a stored message to a new one. Nothing of the original is uploaded again. */
  async forward(
    folder: Folder,
    uid: number,
    mail: Partial<NewMail> & Pick<NewMail, 'to'>,
  ): Promise<OutboxItem> {
    const original = await folder.entry(uid)
    const { subject = `Fwd: ${original.summary.subject}`, text = '' } = mail
    const draft = this.#draft({ ...mail, subject, text })
    return this.#sender.forward(envelopeOf(draft), original, draft)
  }

  /** Moves new mail from the ring's queue into INBOX, exactly once across devices and crashes. */
  takeIn(): Promise<Taken> {
    return this.#ringpost.inbox.take(MAIL_KIND, this.#intake())
  }

  /**
   * Takes in mail as it comes, and yields each message that is new in INBOX, whichever device took
   * it in. It outlasts outages, and ends by throwing the signal's reason.
   */
  watch({ signal }: { signal?: AbortSignal } = {}): AsyncGenerator<Message> {
    const feed = async (signal: AbortSignal): Promise<void> => {
      const takes = this.#ringpost.inbox.watch(MAIL_KIND, this.#intake(), { signal })
      while (!(await takes.next()).done);
    }
    return arrivalsIn(this.inbox, feed, signal)
  }

  /** Throws what a send to `address` would, such as `unknown_name`. In an outage it resolves. */
  async checkRecipient(address: string): Promise<void> {
    await this.#ringpost.notices.checkRecipients([address])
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

  #intake(): Intake<FolderState, FolderRecord> {
    const { name } = this.#ringpost
    return { into: this.inbox.log, record: (notice) => recordFor(notice, name) }
  }

  #draft({ from, to, cc = [], bcc = [], ...rest }: NewMail): Draft {
    const { name } = this.#ringpost
    const mailbox = (it: Addressee): Mailbox => {
      const given = typeof it === 'string' ? { name: '', address: it } : it
      return { ...given, address: fullName(given.address, domainOf(name)) }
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

import { addressParser } from 'postal-mime'
import type { Mail } from '#mail'
import { bytesOf, parseStructure } from '#mail/internal'
import { type OutboxItem, RingpostError } from '#sdk'
import { unlessOutage, within } from '#shared/patience'

/** Longer than any honest From, and short enough to parse at once. */
const MAX_FROM_BYTES = 4096

/**
 * What the bridge accepts from a mail program (RFC 6409). Each refusal is a RingpostError. No step
 * waits long for a silent ring: a program that hears nothing gives up, and sends the message again.
 */
export class Submission {
  readonly #mail: Mail
  readonly #patienceMs: number

  constructor(mail: Mail, patienceMs: number) {
    this.#mail = mail
    this.#patienceMs = patienceMs
  }

  checkSender(address: string): Promise<void> {
    return within(this.#patienceMs, checkOwned(this.#mail, address))
  }

  /** A name that can't be checked now is accepted, and its mail comes back if it is unknown. */
  async checkRecipient(address: string): Promise<void> {
    await unlessOutage(within(this.#patienceMs, this.#mail.checkRecipient(address)))
  }

  /** Resolves once the message is in the ring, or waits on this device's disk. */
  async submit(to: string[], raw: Uint8Array): Promise<OutboxItem> {
    await within(this.#patienceMs, checkAuthors(this.#mail, raw))
    const item = await this.#mail.sendRaw(to, raw, { patienceMs: this.#patienceMs })
    // If this fails, the next read of Sent does it.
    if (item.state === 'done')
      await Promise.allSettled([within(this.#patienceMs, this.#mail.folders.mergeSentCopies())])
    return item
  }
}

/** Refuses a message whose From is not the account's own. */
export async function checkAuthors(mail: Mail, raw: Uint8Array): Promise<void> {
  for (const address of authorsOf(raw)) await checkOwned(mail, address)
}

async function checkOwned(mail: Mail, address: string): Promise<void> {
  if (await mail.ownsAddress(address)) return
  throw new RingpostError('forbidden', `${JSON.stringify(address)} is not one of your addresses`)
}

/** Mail programs disagree about which of two From fields counts, so two are refused. */
function authorsOf(raw: Uint8Array): string[] {
  const [field, another] = parseStructure(raw).fields.filter(({ name }) => name === 'from')
  if (!field) return []
  if (another) throw new RingpostError('malformed', 'The message has more than one From field')
  const bytes = bytesOf(raw, field.value)
  if (bytes.length > MAX_FROM_BYTES)
    throw new RingpostError('malformed', 'The From field is too long')
  const value = new TextDecoder().decode(bytes).replace(/\r?\n/g, '')
  const authors = addressParser(value, { flatten: true }).map(({ address = '' }) => address)
  if (authors.length === 0) throw new RingpostError('malformed', 'The From field has no address')
  return authors
}

/** What the bridge accepts from a mail program (RFC 6409). Each refusal is a RingpostError. */
import { addressParser } from 'postal-mime'
import { bytesOf, type Mail, parseStructure } from '#mail'
import { type OutboxItem, RingpostError } from '#sdk'

/** Longer than any honest From, and short enough to parse at once. */
const MAX_FROM_BYTES = 4096

export async function checkSender(mail: Mail, address: string): Promise<void> {
  if (await mail.ownsAddress(address)) return
  throw new RingpostError('forbidden', `${JSON.stringify(address)} is not one of your addresses`)
}

/** Resolves once the message is in the ring, or waits on this device's disk. */
export async function submit(mail: Mail, to: string[], raw: Uint8Array): Promise<OutboxItem> {
  for (const address of authorsOf(raw)) await checkSender(mail, address)
  return mail.sendRaw(to, raw)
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

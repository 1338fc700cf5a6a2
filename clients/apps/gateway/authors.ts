/** A gateway speaks for its whole domain, so it lets a member send only as themselves. */
import { addressParser } from 'postal-mime'
import * as v from 'valibot'
import { type Ringpost, RingpostError } from '#sdk'
import { Name } from '#shared/names'
import { bytesOf, type HeaderField, parseStructure } from '../mail/mime/index.ts'

const AUTHOR_FIELDS = ['from', 'sender', 'resent-from', 'resent-sender']
const MAX_FIELD_BYTES = 4096

/** The address for the envelope. Throws `forbidden` if `wire` names any author but the signer. */
export async function authorOf(
  { notices }: Ringpost,
  signer: string,
  wire: Uint8Array,
): Promise<string> {
  const { fields, header } = parseStructure(wire)
  // Servers differ on where a lone CR ends a line, so it could hide a second From.
  if (/\r(?!\n)/.test(textOf(bytesOf(wire, header)))) throw refusal('Its header has a lone CR')
  if ((fields.at(-1)?.end ?? 0) < header.end - 2) throw refusal('Its header is malformed')
  const [from, another] = fields.filter(({ name }) => name === 'from')
  if (!from || another) throw refusal('It must have exactly one From field')

  for (const field of fields.filter(({ name }) => AUTHOR_FIELDS.includes(name))) {
    // Only ASCII is folded: the Kelvin sign would otherwise become a k.
    const address = addressIn(wire, field).replace(/[A-Z]/g, (letter) => letter.toLowerCase())
    if (!v.is(Name, address) || (await notices.holderOf(address)) !== signer)
      throw refusal(`${JSON.stringify(address)} is not one of your addresses`)
  }
  return addressIn(wire, from)
}

function addressIn(wire: Uint8Array, { name, value }: HeaderField): string {
  if (value.end - value.start > MAX_FIELD_BYTES) throw refusal(`Its ${name} field is too long`)
  const text = textOf(bytesOf(wire, value)).replaceAll('\r\n', '')
  // Parsers differ on which of two addresses counts, so only a quoted name may hold another.
  const count = text.replace(/"(?:[^"\\]|\\.)*"/g, '').split('@').length - 1
  const [mailbox] = addressParser(text, { flatten: true })
  if (count !== 1 || !mailbox?.address) throw refusal(`Its ${name} field must have one address`)
  return mailbox.address
}

function textOf(bytes: Uint8Array): string {
  return new TextDecoder().decode(bytes)
}

function refusal(message: string): RingpostError {
  return new RingpostError('forbidden', message)
}

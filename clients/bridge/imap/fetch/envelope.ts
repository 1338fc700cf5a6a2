import type { MimePart } from '#mail/internal'
import { list, nstring } from '../wire/format.ts'
import { parseAddresses } from './addresses.ts'
import { valuesOf } from './field.ts'

/** RFC 3501 7.4.2. Nothing is decoded: that is left to the client. */
export function envelopeOf(wire: Uint8Array, message: MimePart): string {
  const text = (name: string): string => nstring(valuesOf(wire, message, name)[0])
  const addresses = (name: string, otherwise = 'NIL'): string => {
    const found = valuesOf(wire, message, name).flatMap(parseAddresses)
    return found.length > 0 ? `(${found.map((it) => list(it.map(nstring))).join('')})` : otherwise
  }
  const from = addresses('from')
  return list([
    text('date'),
    text('subject'),
    from,
    addresses('sender', from),
    addresses('reply-to', from),
    addresses('to'),
    addresses('cc'),
    addresses('bcc'),
    text('in-reply-to'),
    text('message-id'),
  ])
}

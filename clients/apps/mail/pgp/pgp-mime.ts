/** RFC 3156 4. The whole message is encrypted, its subject and other header fields included. */
import { concatBytes, randomId, toUtf8 } from '#shared/bytes'
import { bytesOf, fieldText, parseStructure, toWire } from '../mime/index.ts'
import { encryptTo } from './openpgp.ts'

/** What servers and mail programs need before decrypting. Autocrypt holds a public key. */
const OUTER_FIELDS = new Set([
  'from',
  'to',
  'cc',
  'reply-to',
  'date',
  'message-id',
  'in-reply-to',
  'references',
  'autocrypt',
])
const CRLF = toUtf8('\r\n')

export async function toPgpMime(raw: Uint8Array, keys: Uint8Array[]): Promise<Uint8Array> {
  const wire = toWire(raw)
  const { fields } = parseStructure(wire)
  const outer = fields
    .filter(({ name }) => OUTER_FIELDS.has(name))
    .flatMap(({ start, value }) => [bytesOf(wire, { start, end: value.end }), CRLF])
  const armoured = await encryptTo(keys, withProtectedHeaders(wire))
  const boundary = `=_${randomId()}`
  const rest = [
    'Subject: ...',
    'MIME-Version: 1.0',
    'Content-Type: multipart/encrypted; protocol="application/pgp-encrypted";',
    ` boundary="${boundary}"`,
    '',
    `--${boundary}`,
    'Content-Type: application/pgp-encrypted',
    '',
    'Version: 1',
    '',
    `--${boundary}`,
    'Content-Type: application/octet-stream; name="encrypted.asc"',
    '',
    armoured.replace(/\r?\n/g, '\r\n'),
    `--${boundary}--`,
    '',
  ]
  return concatBytes([...outer, toUtf8(rest.join('\r\n'))])
}

/** The parameter tells mail programs to show the inner subject in place of the outer one. */
function withProtectedHeaders(wire: Uint8Array): Uint8Array {
  const parameter = '\r\n protected-headers="v1"'
  const { fields } = parseStructure(wire)
  const end = fields.find(({ name }) => name === 'content-type')?.value.end
  if (end === undefined)
    return concatBytes([toUtf8(`Content-Type: text/plain;${parameter}\r\n`), wire])
  const separator = fieldText(wire, fields, 'content-type').endsWith(';') ? '' : ';'
  return concatBytes([wire.subarray(0, end), toUtf8(separator + parameter), wire.subarray(end)])
}

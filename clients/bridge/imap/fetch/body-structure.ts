import { bytesOf, type MimePart, parseParameterized } from '#mail/internal'
import { list, nstring, string } from '../wire/format.ts'
import { envelopeOf } from './envelope.ts'
import { trimmed, valuesOf } from './field.ts'
import { parameterList } from './parameters.ts'

const LF = 0x0a
/** The grammar has no multipart without parts, so one that has none is given this. */
const EMPTY_PART = '"text" "plain" ("charset" "us-ascii") NIL NIL "7bit" 0 0'

/** The message inside a part. IMAP4rev1 knows of no message/global. */
export function innerMessage(part: MimePart): MimePart | null {
  return part.contentType === 'message/rfc822' ? part.message : null
}

export function isMultipart(part: MimePart): boolean {
  return part.contentType.startsWith('multipart/')
}

/** BODYSTRUCTURE if `extended`, and otherwise BODY (RFC 3501 7.4.2). */
export function structureOf(wire: Uint8Array, part: MimePart, extended: boolean): string {
  const field = (name: string): string | undefined => valuesOf(wire, part, name)[0]
  const inner = innerMessage(part)
  // A message that is encoded or nested too deeply has no structure to give, as its type requires.
  const opaque = part.contentType === 'message/rfc822' && !inner
  const contentType = opaque ? 'application/octet-stream' : part.contentType
  const [type = '', subtype = ''] = contentType.split('/')
  const parameters = new Map(part.parameters)
  if (type === 'text' && !parameters.has('charset')) parameters.set('charset', 'us-ascii')

  if (isMultipart(part)) {
    const children = part.children.map((child) => structureOf(wire, child, extended)).join('')
    return list([
      children || `(${EMPTY_PART}${extended ? ' NIL NIL NIL NIL' : ''})`,
      string(subtype),
      ...(extended ? [parameterList(parameters), ...extensions(field)] : []),
    ])
  }
  const body = bytesOf(wire, part.body)
  return list([
    string(type),
    string(subtype),
    parameterList(parameters),
    nstring(field('content-id')),
    nstring(field('content-description')),
    string(part.transferEncoding),
    body.length,
    ...(inner ? [envelopeOf(wire, inner), structureOf(wire, inner, extended)] : []),
    ...(inner || type === 'text' ? [lineCount(body)] : []),
    ...(extended ? [nstring(field('content-md5')), ...extensions(field)] : []),
  ])
}

function extensions(field: (name: string) => string | undefined): string[] {
  const { value, parameters } = parseParameterized(field('content-disposition') ?? '')
  const languages = (field('content-language') ?? '').split(',').map(trimmed).filter(Boolean)
  return [
    value ? list([string(value), parameterList(parameters)]) : 'NIL',
    languages.length > 0 ? list(languages.map(string)) : 'NIL',
    nstring(field('content-location')),
  ]
}

function lineCount(body: Uint8Array): number {
  let lines = 0
  for (let at = body.indexOf(LF); at >= 0; at = body.indexOf(LF, at + 1)) lines++
  return lines
}

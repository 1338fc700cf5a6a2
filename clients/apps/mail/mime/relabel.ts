import { concatBytes, toUtf8 } from '#shared/bytes'
import { decodeUnlabelled, trueCharset } from './charset.ts'
import { fieldText } from './header.ts'
import { skipByteOrderMark } from './lines.ts'
import { parseParameterized } from './parameters.ts'
import { leavesOf, type MimePart } from './structure.ts'
import { partBytes } from './text.ts'

/** A copy for postal-mime, which believes every Content-Type, and so would garble or drop text. */
export function withTrueLabels(raw: Uint8Array, message: MimePart): Uint8Array {
  const pieces: Uint8Array[] = []
  let offset = 0
  for (const part of leavesOf(message)) {
    const label = trueLabel(raw, part)
    if (!label) continue
    const old = part.fields.find(({ name }) => name === 'content-type')
    const start = old?.start ?? skipByteOrderMark(raw, part.header.start)
    pieces.push(raw.subarray(offset, start), toUtf8(`Content-Type: ${label}\r\n`))
    offset = old?.end ?? start
  }
  return pieces.length === 0 ? raw : concatBytes([...pieces, raw.subarray(offset)])
}

/** Nothing if the part's own will do. */
function trueLabel(raw: Uint8Array, part: MimePart): string | undefined {
  const { contentType, parameters, fields, body } = part
  // A leaf that is a multipart never shows its boundary.
  const type = contentType.startsWith('multipart/') ? 'text/plain' : contentType
  if ((type !== 'text/plain' && type !== 'text/html') || body.start === body.end) return undefined
  const given = fieldText(raw, fields, 'content-type', (it) => decodeUnlabelled(it, undefined))
  const isMistyped = given !== '' && parseParameterized(given).value !== type
  // RFC 2045 5.2 takes an invalid type for plain text, but what has a name is surely a file.
  if (isMistyped && parameters.has('name')) return undefined
  const others = given.replace(/^[^;]*/, '')
  const charset = trueCharset(partBytes(raw, part), parameters.get('charset'))
  if (charset) return `${type}; charset=${charset}${others.replace(/;\s*charset\s*=[^;]*/gi, '')}`
  return isMistyped ? type + others : undefined
}

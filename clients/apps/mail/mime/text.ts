import { decodeWords } from 'postal-mime'
import { readDigits } from './base64.ts'
import { decodeLabelled, decodeUnlabelled } from './charset.ts'
import { type HeaderField, LINE_BREAKS } from './header.ts'
import { bytesOf, isEmptyLine, isSpace, nextLine } from './lines.ts'
import { withLineFeeds } from './mac-lines.ts'
import type { MimePart } from './structure.ts'

const EQUALS = 0x3d
const HEX_VALUES = Int8Array.from({ length: 256 }, (_, byte) =>
  '0123456789abcdef'.indexOf(String.fromCharCode(byte).toLowerCase()),
)

/** A part's body as text, with its transfer encoding and charset undone. It never throws. */
export function partText(raw: Uint8Array, part: MimePart): string {
  return decodeLabelled(partBytes(raw, part), part.parameters.get('charset'))
}

export function partBytes(raw: Uint8Array, { body, transferEncoding }: MimePart): Uint8Array {
  const bytes = bytesOf(raw, body)
  if (transferEncoding === 'base64') return readDigits(bytes)
  return transferEncoding === 'quoted-printable' ? readQuotedPrintable(withLineFeeds(bytes)) : bytes
}

/** A field's whole value, unfolded, with its encoded words (RFC 2047) decoded. */
export function decodedField(raw: Uint8Array, field: HeaderField, charset?: string): string {
  const text = decodeUnlabelled(bytesOf(raw, field.value), charset).replace(LINE_BREAKS, '').trim()
  return text.includes('=?') ? decodeWords(text) : text
}

/** RFC 2045 6.7. An `=` that starts neither a code nor a soft line break stands for itself. */
function readQuotedPrintable(text: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(text.length)
  let length = 0
  for (let at = 0; at < text.length; at++) {
    let byte = text[at] ?? 0
    if (byte === EQUALS) {
      let after = at + 1
      while (isSpace(text[after])) after++
      if (isEmptyLine(text, after)) {
        at = nextLine(text, after) - 1
        continue
      }
      const high = HEX_VALUES[text[at + 1] ?? 0] ?? -1
      const low = HEX_VALUES[text[at + 2] ?? 0] ?? -1
      if (high >= 0 && low >= 0) {
        byte = high * 16 + low
        at += 2
      }
    }
    bytes[length++] = byte
  }
  return bytes.subarray(0, length)
}

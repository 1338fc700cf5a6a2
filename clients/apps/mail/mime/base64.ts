// Bytes to bytes: going through strings, as libraries do, is several times slower on attachments.

import * as v from 'valibot'
import { equalBytes, toUtf8 } from '#shared/bytes'
import { limits } from '#shared/limits'
import { Count } from '#shared/schema'
import { beforeLineBreak, lineBreakOf, nextLine } from './lines.ts'

/** How a part was written as base64: lines of one length, with no line break after the last. */
export const PartEncoding = v.object({
  lineLength: v.pipe(Count, v.minValue(1), v.maxValue(limits.messageBytes)),
  lineBreak: v.picklist(['\r\n', '\n']),
})
export type PartEncoding = v.InferOutput<typeof PartEncoding>

const PAD = 0x3d
const DIGITS = toUtf8('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/')
const VALUES = Int8Array.from({ length: 256 }, (_, byte) => DIGITS.indexOf(byte))

export function encodedLength(byteLength: number, encoding: PartEncoding): number {
  const digits = digitCount(byteLength)
  const breaks = Math.max(0, Math.ceil(digits / encoding.lineLength) - 1)
  return digits + breaks * encoding.lineBreak.length
}

export function encodePart(bytes: Uint8Array, encoding: PartEncoding): Uint8Array {
  const { lineLength, lineBreak } = encoding
  const text = new Uint8Array(encodedLength(bytes.length, encoding))
  // The digits are written at the far end, and each line then moves down to its place.
  let from = text.length - digitCount(bytes.length)
  writeDigits(bytes, text.subarray(from))
  for (let to = 0; to < from; from += lineLength) {
    text.copyWithin(to, from, from + lineLength)
    to += lineLength
    for (let index = 0; index < lineBreak.length; index++) text[to++] = lineBreak.charCodeAt(index)
  }
  return text
}

/** Decodes `text`, or gives null unless `encodePart` would give back exactly the same bytes. */
export function decodePart(text: Uint8Array): { bytes: Uint8Array; encoding: PartEncoding } | null {
  const lineLength = beforeLineBreak(text, nextLine(text, 0))
  const encoding = { lineLength, lineBreak: lineBreakOf(text) }
  if (!v.is(PartEncoding, encoding)) return null
  const bytes = readDigits(text)
  if (encodedLength(bytes.length, encoding) !== text.length) return null
  return equalBytes(encodePart(bytes, encoding), text) ? { bytes, encoding } : null
}

function digitCount(byteLength: number): number {
  return Math.ceil(byteLength / 3) * 4
}

function writeDigits(bytes: Uint8Array, text: Uint8Array): void {
  for (let from = 0, to = 0; from < bytes.length; from += 3, to += 4) {
    const group =
      ((bytes[from] ?? 0) << 16) | ((bytes[from + 1] ?? 0) << 8) | (bytes[from + 2] ?? 0)
    text[to] = DIGITS[group >> 18] ?? 0
    text[to + 1] = DIGITS[(group >> 12) & 63] ?? 0
    text[to + 2] = DIGITS[(group >> 6) & 63] ?? 0
    text[to + 3] = DIGITS[group & 63] ?? 0
  }
  text.fill(PAD, Math.ceil((bytes.length * 4) / 3))
}

/** Passes over every byte that is not a digit. Some programs pad each line, and go on after it. */
export function readDigits(text: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(Math.ceil((text.length * 3) / 4))
  let length = 0
  let pending = 0
  let bits = 0
  for (let index = 0; index < text.length; index++) {
    const value = VALUES[text[index] ?? 0] ?? -1
    if (value < 0) {
      if (text[index] === PAD) bits = 0
      continue
    }
    pending = (pending << 6) | value
    bits += 6
    if (bits < 8) continue
    bits -= 8
    bytes[length++] = pending >> bits
  }
  return bytes.subarray(0, length)
}

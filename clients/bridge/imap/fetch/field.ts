import { bytesOf, type MimePart } from '#mail/internal'

const MAX_VALUE_BYTES = 256 * 1024

/** The unfolded values of the fields called `name`, with one character for each byte. */
export function valuesOf(wire: Uint8Array, part: MimePart, name: string): string[] {
  const values: string[] = []
  let room = MAX_VALUE_BYTES
  for (const field of part.fields) {
    if (field.name !== name || room <= 0) continue
    const { buffer, byteOffset, length } = bytesOf(wire, field.value)
    const text = Buffer.from(buffer, byteOffset, Math.min(length, room)).toString('latin1')
    values.push(trimmed(text.replaceAll('\r\n', '')))
    room -= length + 1
  }
  return values
}

/** `trim` would also take 0xA0, which ends many characters in UTF-8. */
export function trimmed(text: string): string {
  let [start, end] = [0, text.length]
  while (start < end && text.charCodeAt(start) <= 0x20) start++
  while (start < end && text.charCodeAt(end - 1) <= 0x20) end--
  return text.slice(start, end)
}

/** What the user hands in: files, and text on stdin. */
import { isUtf8 } from 'node:buffer'
import { createReadStream } from 'node:fs'
import { InvalidArgumentError } from 'commander'
import { limits, RingpostError } from '#sdk'
import { concatBytes } from '#shared/bytes'
import { messageOf } from '#shared/errors'
import { limitError } from '#shared/limits'
import { reasonOf } from './errors.ts'

/** Reads a file, or stdin for `-`. It stops as soon as there is more than a message can hold. */
export async function readInput(path: string): Promise<Uint8Array> {
  const source = path === '-' ? 'standard input' : path
  const chunks: Uint8Array[] = []
  let length = 0
  try {
    for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
      chunks.push(chunk)
      length += chunk.length
      if (length > limits.messageBytes) break
    }
  } catch (cause) {
    throw new Error(`Can't read ${source}: ${reasonOf(cause)}`, { cause })
  }
  if (length > limits.messageBytes) throw limitError('messageBytes', source)
  return concatBytes(chunks)
}

/** Parses `--charset`. */
export function charset(typed: string): string {
  try {
    return new TextDecoder(typed).encoding
  } catch {
    throw new InvalidArgumentError('Give a charset such as windows-1252, shift_jis or utf-16le.')
  }
}

/** Follows a byte-order mark, then `declared`, then UTF-8. It refuses rather than guesses. */
export function decodeText(bytes: Uint8Array, declared = 'utf-8'): string {
  const encoding = markedEncoding(bytes) ?? declared
  const text = decodeExactly(bytes, encoding)
  if (text?.includes('\0') || (text === undefined && encoding === 'utf-8' && bytes.includes(0))) {
    throw unreadable('has zero bytes, so it is binary, UTF-32 or unmarked UTF-16', 'utf-16le')
  }
  if (text === undefined) {
    const place = encoding === 'utf-8' ? ` at line ${firstInvalidLine(bytes)}` : ''
    throw unreadable(`is not valid ${encoding.toUpperCase()}${place}`, 'windows-1252')
  }
  // It has only seven bits, so it passes for UTF-8.
  if (text.includes('\x1b$B')) throw unreadable('looks like ISO-2022-JP', 'iso-2022-jp')
  return text
}

/** Refuses a number that would come back as another. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text, (_key, value: unknown) => {
      if (typeof value !== 'number' || Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value
      throw new Error(`the number ${value} is too large to keep exactly, so make it a string`)
    })
  } catch (cause) {
    const reason = cause instanceof RangeError ? 'its depth is too great' : messageOf(cause)
    throw new RingpostError('malformed', `Can't take the value as JSON: ${reason}`)
  }
}

function markedEncoding([first, second, third]: Uint8Array): string | undefined {
  if (first === 0xff && second === 0xfe) return 'utf-16le'
  if (first === 0xfe && second === 0xff) return 'utf-16be'
  return first === 0xef && second === 0xbb && third === 0xbf ? 'utf-8' : undefined
}

function decodeExactly(bytes: Uint8Array, encoding: string): string | undefined {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    return undefined
  }
}

function firstInvalidLine(bytes: Uint8Array): number {
  const lines = Buffer.from(bytes).toString('latin1').split('\n')
  return lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1'))) + 1
}

function unreadable(fault: string, example: string): RingpostError {
  return new RingpostError(
    'malformed',
    `The text ${fault}. Save it as UTF-8, or name its encoding, as in --charset ${example}`,
  )
}

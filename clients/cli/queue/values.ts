/** How a queue's values are printed. Each takes one line, whatever is in it. */
import type { QueueEntry } from '#sdk'
import { hasErrno } from '../errors.ts'
import { printable } from '../output.ts'

/** What JSON leaves unescaped, but could steer a terminal or pass for a line break. */
const UNSAFE = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu

export function toJson(value: unknown): string {
  const withBytes = (_key: string, it: unknown): unknown =>
    it instanceof Uint8Array ? { $base64: Buffer.from(it).toString('base64') } : it
  return JSON.stringify(value, withBytes).replace(
    UNSAFE,
    (it) => `\\u${it.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

/** One line of text is printed as it is, and anything else as JSON. */
function toLine(value: unknown): string {
  if (typeof value !== 'string' || /[\r\n]/.test(value)) return toJson(value)
  return process.stdout.isTTY && printable(value) !== value ? toJson(value) : value
}

/** Prints entries as they come: a line each, or with `json` as the elements of one array. */
export class EntryPrinter {
  readonly #json: boolean
  #started = false

  constructor(json = false) {
    this.#json = json
  }

  print({ id, value, sender, guest, time, deadLetter, attempt }: Printed): Promise<void> {
    if (!this.#json) return write(`${toLine(value)}\n`)
    const fields = { id, value, sender, guest, time: new Date(time), attempt, deadLetter }
    const before = this.#started ? ',' : '['
    this.#started = true
    return write(`${before}\n  ${toJson(fields)}`)
  }

  /** After a failure, too, what has been printed is one JSON value. */
  async end(failed = false): Promise<void> {
    if (!process.stdout.writable) return
    if (this.#started) await write('\n]\n')
    else if (this.#json && !failed) await write('[]\n')
  }
}

type Printed = QueueEntry & { attempt?: number }

/** Resolves once the system has taken the text. */
export function write(text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (error) => (error ? reject(error) : resolve()))
  })
}

/** A closed stdout usually ends the process at once. Here `work` first gives back what it holds. */
export async function untilOutputCloses(work: () => Promise<void>): Promise<void> {
  process.stdout.removeAllListeners('error').on('error', () => undefined)
  await work().catch((error: unknown) => {
    if (!hasErrno(error, 'EPIPE')) throw error
  })
}

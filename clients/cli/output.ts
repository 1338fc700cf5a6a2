/** Results go to stdout and all else to stderr. Nothing printed here can steer a terminal. */

/** Control characters, line separators and the characters that reorder text. */
const UNSAFE = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu

/** Text of any number of lines, with each unsafe character shown as U+FFFD. */
export function printable(text: string): string {
  return text
    .replaceAll('\r\n', '\n')
    .replace(UNSAFE, (it) => (it === '\n' || it === '\t' ? it : '\ufffd'))
}

/** For a field inside a line, which must not be able to forge the next one. */
export function oneLine(text: string): string {
  return printable(text).replace(/[\n\t]/g, ' ')
}

export function print(text: string): void {
  process.stdout.write(`${printable(text)}\n`)
}

/** Unsafe characters are escaped, so the value that a script parses is exact. */
export function printJson(value: unknown): void {
  const escaped = JSON.stringify(value, null, 2).replace(UNSAFE, (it) =>
    it === '\n' ? it : `\\u${it.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
  process.stdout.write(`${escaped}\n`)
}

/** Prints `value` under `--json`, and otherwise the text that `readable` makes, if there is any. */
export function printResult(options: JsonOption, value: unknown, readable: () => string): void {
  const text = options.json ? printJson(value) : readable()
  if (text) print(text)
}

export interface JsonOption {
  json?: boolean
}

export const jsonOption = ['--json', 'print one JSON value'] as const

/** Exact bytes for a pipe or a file. A terminal gets them as harmless text. */
export function printBytes(bytes: Uint8Array): void {
  process.stdout.write(process.stdout.isTTY ? printable(new TextDecoder().decode(bytes)) : bytes)
}

export function note(text: string): void {
  process.stderr.write(`${printable(text)}\n`)
}

export function warn(text: string): void {
  note(`warning: ${text}`)
}

/** Rows in aligned columns. The first row is usually the headings. */
export function table(rows: readonly (readonly (string | number)[])[]): string {
  const cells = rows.map((row) => row.map((cell) => oneLine(String(cell))))
  const widths: number[] = []
  for (const row of cells) {
    for (const [column, { length }] of row.entries()) {
      widths[column] = Math.max(widths[column] ?? 0, length)
    }
  }
  const align = (cell: string, column: number): string => cell.padEnd(widths[column] ?? 0)
  return cells.map((row) => row.map(align).join('  ').trimEnd()).join('\n')
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'kB', 'MB', 'GB', 'TB']
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), units.length - 1)
  return `${(bytes / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`
}

/** In the local time zone, to the minute. */
export function formatTime(time: number): string {
  return new Date(time).toLocaleString('sv', { dateStyle: 'short', timeStyle: 'short' })
}

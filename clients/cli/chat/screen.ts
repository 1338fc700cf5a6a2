/** A line to type in, which stays below whatever is printed. The rest is the terminal's own scrollback. */
import {
  clearScreenDown,
  createInterface,
  cursorTo,
  type Interface,
  type Key,
  moveCursor,
} from 'node:readline'

export interface ScreenEvents {
  line(text: string): void
  /** After each change to what is being typed. */
  typing(text: string): void
  close(): void
}

export class Screen {
  readonly #lines: Interface
  #closed = false

  constructor(events: ScreenEvents, completions: string[]) {
    const { stdin: input, stdout: output } = process
    const completer = (typed: string): [string[], string] => [
      typed.startsWith('/') ? completions.filter((it) => it.startsWith(typed)) : [],
      typed,
    ]
    const lines = createInterface({ input, output, prompt: '', completer })
    this.#lines = lines
    let [rows, before] = [0, '']
    input.prependListener('keypress', (_text, key?: Key) => {
      before = lines.line
      if (this.#closed || (key?.name !== 'return' && key?.name !== 'enter')) return
      lines.write(null, { ctrl: true, name: 'e' })
      rows = lines.getCursorPos().rows + 1
    })
    input.on('keypress', () => lines.line !== before && events.typing(lines.line))
    lines.on('line', (text) => {
      // What was typed comes back as a message, with its number.
      this.#erase(rows)
      this.#redraw(() => undefined)
      events.line(text)
    })
    lines.on('SIGINT', () => lines.close())
    lines.on('close', () => {
      this.#erase(lines.getCursorPos().rows)
      this.#closed = true
      events.close()
    })
  }

  get columns(): number {
    return process.stdout.columns || 80
  }

  /** The text must have been made printable. */
  print(text: string): void {
    if (this.#closed) process.stdout.write(`${text}\n`)
    else this.#redraw(() => process.stdout.write(`${text}\n`))
  }

  setPrompt(prompt: string): void {
    if (!this.#closed) this.#redraw(() => this.#lines.setPrompt(prompt))
  }

  /** Puts text into an empty line, as if it had been typed. It must have been made printable. */
  offer(text: string): void {
    if (!this.#closed && this.#lines.line === '') this.#lines.write(text)
  }

  close(): void {
    if (!this.#closed) this.#lines.close()
  }

  #redraw(meanwhile: () => void): void {
    this.#erase(this.#lines.getCursorPos().rows)
    meanwhile()
    // Readline would go up by its own count of rows, which is wrong after a paste in any case.
    Object.assign(this.#lines, { prevRows: 0 }).prompt(true)
  }

  #erase(rowsAbove: number): void {
    moveCursor(process.stdout, 0, -rowsAbove)
    cursorTo(process.stdout, 0)
    clearScreenDown(process.stdout)
  }
}

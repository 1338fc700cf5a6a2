import { styleText } from 'node:util'
import type { Message } from '#chat'
import { domainOf } from '#shared/names'
import { formatTime, printable } from '../output.ts'
import { linesOf, remarksOn } from './display.ts'
import type { Screen } from './screen.ts'

const COLOURS = ['cyan', 'green', 'magenta', 'yellow', 'blue'] as const
/** The number and the time. Only these begin further left, so no text can pass for another message. */
const MARGIN = 12
const NARROWEST = 20

/** How a conversation looks on the screen. */
export class Transcript {
  readonly #screen: Screen
  readonly #ownDomain: string
  #day = ''

  constructor(screen: Screen, self: string) {
    this.#screen = screen
    this.#ownDomain = `@${domainOf(self)}`
  }

  /** A name or a conversation's address, without the reader's own domain. */
  short(address: string): string {
    const parts = address.split('/')
    return parts
      .map((it) => (it.endsWith(this.#ownDomain) ? it.slice(0, -this.#ownDomain.length) : it))
      .join('/')
  }

  message(message: Message): void {
    const [day = '', time = ''] = formatTime(message.time).split(' ')
    if (day !== this.#day) this.rule(day)
    this.#day = day
    const name = this.short(message.sender)
    const colour =
      COLOURS[[...name].reduce((sum, it) => sum + it.charCodeAt(0), 0) % COLOURS.length] ?? 'cyan'
    const margin = `${message.number} ${time}`.padStart(MARGIN - 1)
    const indent = ' '.repeat(
      Math.max(MARGIN, margin.length + 1) + Math.min(name.length, MARGIN) + 2,
    )
    const width = Math.max(NARROWEST, this.#screen.columns - margin.length - name.length - 4)
    const lines = [
      ...linesOf(message).flatMap((line) => wrap(line.replaceAll('\t', '    '), width)),
      ...remarksOn(message).flatMap((it) =>
        wrap(`[${it}]`, width).map((line) => styleText('dim', line)),
      ),
    ]
    const start = `${styleText('dim', margin)} ${styleText(['bold', colour], name)}: `
    this.#screen.print(start + lines.join(`\n${indent}`))
  }

  rule(title: string): void {
    this.note(`── ${title} `.padEnd(Math.min(this.#screen.columns - 1, 60), '─'))
  }

  note(text: string): void {
    this.#screen.print(styleText('dim', printable(text)))
  }

  problem(text: string): void {
    this.#screen.print(styleText('red', printable(text)))
  }
}

/** Breaks at spaces where it can. A character that may be wide is taken to be. */
function wrap(line: string, width: number): string[] {
  const lines: string[] = []
  let rest = [...line]
  for (;;) {
    let used = 0
    const end = rest.findIndex((character) => {
      used += character < '\u1100' ? 1 : 2
      return used > width
    })
    if (end < 0) return [...lines, rest.join('')]
    const space = rest.lastIndexOf(' ', end)
    lines.push(rest.slice(0, space > 0 ? space : end).join(''))
    rest = rest.slice(space > 0 ? space + 1 : end)
  }
}

/**
 * iCalendar text as a tree of lines. ical.js reads and writes the single lines. A line that nobody
 * changes is kept as it came, so that whatever another program wrote comes back unharmed.
 */
import ICAL from 'ical.js'
import { RingpostError } from '#sdk'
import { checkLimit } from '#shared/limits'

export interface Component {
  /** In upper case, as `VEVENT`. */
  name: string
  /** Its properties, unfolded. */
  lines: string[]
  children: Component[]
}

export interface Property {
  line: string
  parameters: Record<string, string | string[] | undefined>
  /** As jCal has them (RFC 7265). */
  values: unknown[]
}

const NAME = /^[\w.-]+(?=[;:])/
const BOUNDARY = /^\ufeff?(BEGIN|END):\s*([\w-]+)\s*$/i

/** The VCALENDAR components of a file, of which there is at least one. */
export function parseCalendars(text: string): Component[] {
  const root = component('')
  const open = [root]
  for (const { line, number } of unfold(text)) {
    const [, mark, name = ''] = BOUNDARY.exec(line)?.map((it) => it.toUpperCase()) ?? []
    const parent = open.at(-1) ?? root
    if (parent === root && (mark !== 'BEGIN' || name !== 'VCALENDAR')) {
      throw malformed(`Line ${number} should be BEGIN:VCALENDAR, but is ${quote(line)}`)
    }
    if (mark === 'BEGIN') {
      const child = component(name)
      parent.children.push(child)
      checkLimit('nesting', open.push(child), `The nesting at line ${number}`)
    } else if (!mark) parent.lines.push(line)
    else if (name === parent.name) open.pop()
    else throw malformed(`Line ${number} should be END:${parent.name}, but is ${quote(line)}`)
  }
  if (open.length > 1) throw malformed(`The text is cut short: END:${open.at(-1)?.name} is missing`)
  if (root.children.length === 0) throw malformed('The text is empty, so it holds no calendar')
  if (root.children.some((it) => textOf(it, 'VERSION').trim() === '1.0')) {
    throw new RingpostError('unsupported_format', 'This is vCalendar 1.0. Save it as iCalendar')
  }
  return root.children
}

function unfold(text: string): { line: string; number: number }[] {
  const lines: { line: string; number: number }[] = []
  // DOS programs end a file with Ctrl-Z.
  const body = text.endsWith('\x1a') ? text.slice(0, -1) : text
  for (const [index, line] of body.split(/\r\r\n|\r\n|\r|\n/).entries()) {
    const last = lines.at(-1)
    if (last && /^[ \t]/.test(line)) last.line += line.slice(1)
    else if (line.trim() !== '') lines.push({ line, number: index + 1 })
  }
  return lines
}

export function serialize({ name, lines, children }: Component): string {
  const folded = lines.map((line) => `${ICAL.helpers.foldline(line)}\r\n`)
  return `BEGIN:${name}\r\n${folded.join('')}${children.map(serialize).join('')}END:${name}\r\n`
}

export function component(
  name: string,
  lines: string[] = [],
  children: Component[] = [],
): Component {
  return { name, lines, children }
}

export function calendarOf(children: Component[], lines: string[] = []): Component {
  return component('VCALENDAR', ['VERSION:2.0', 'PRODID:-//Ringpost//EN', ...lines], children)
}

export function nameOf(line: string): string | undefined {
  return NAME.exec(line)?.[0].toUpperCase()
}

export function linesOf({ lines }: Component, name: string): string[] {
  return lines.filter((line) => nameOf(line) === name)
}

export function propertiesOf(owner: Component, name: string): Property[] {
  return linesOf(owner, name).map(parseLine)
}

export function parseLine(line: string): Property {
  try {
    const [, parameters, , ...values] = ICAL.parse.property(line, ICAL.design.icalendar)
    return { line, parameters, values }
  } catch (cause) {
    throw malformed(`The line ${quote(line)} can't be read`, cause)
  }
}

/** The value of a text property, or '' if there is none. */
export function textOf(owner: Component, name: string): string {
  const [line] = linesOf(owner, name)
  // ical.js leaves the escapes in a property that it does not know.
  return line ? String(parseLine(`COMMENT${line.slice(name.length)}`).values[0] ?? '') : ''
}

/** No line for no text. The format has no way to write control characters. */
export function textLines(name: string, text: string): string[] {
  const plain = text
    .toWellFormed()
    .replace(/\r\n?/g, '\n')
    .replace(/[^\P{Cc}\n\t]/gu, '\ufffd')
  const line = ICAL.stringify.property(['comment', {}, 'text', plain], ICAL.design.icalendar, true)
  return text === '' ? [] : [name + line.slice('COMMENT'.length)]
}

/** Replaces all the properties of one name. */
export function setLines(owner: Component, name: string, lines: string[]): void {
  owner.lines = [...owner.lines.filter((line) => nameOf(line) !== name), ...lines]
}

export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text)
}

export function malformed(message: string, cause?: unknown): RingpostError {
  return new RingpostError('malformed', message, { cause })
}

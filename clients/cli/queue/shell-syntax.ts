/** The words of the shell's commands and replies. */
import { RingpostError } from '#sdk'
import { toJson } from './values.ts'

/** A word processor turns straight quotes into curly ones. */
const closers: Record<string, string> = { '"': '"', "'": "'", '“': '”', '‘': '’' }
const escapes: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', f: '\f' }

export interface ShellLine {
  verb: string
  name: string
  /** All that follows the name. */
  rest: string
}

export function parseLine(line: string): ShellLine {
  const [, verb = '', name = '', rest = ''] = /^(\S*)\s*([^\s(]*)\s*(.*)$/s.exec(line.trim()) ?? []
  return { verb, name: parseValue(name), rest }
}

/** Text without quotes is taken as it stands. In quotes, it may have JSON's escapes. */
export function parseValue(typed: string): string {
  const closer = closers[typed.charAt(0)]
  if (!closer) return typed
  let value = ''
  let from = 1
  for (const { 0: token, index } of typed.slice(1).matchAll(/\\(?:u[\da-f]{4}|.)|["'”’]/gis)) {
    value += typed.slice(from, index + 1)
    from = index + 1 + token.length
    if (token !== closer) value += token.length > 1 ? unescaped(token.slice(1)) : token
    else if (from < typed.length)
      throw malformed(`There is text after the closing quote. Inside a value, write \\${closer}`)
    else if (!value.isWellFormed()) throw malformed('The value has half of a surrogate pair')
    else return value
  }
  throw malformed('The value has no closing quote')
}

function unescaped(code: string): string {
  if (code.length > 1) return String.fromCharCode(Number.parseInt(code.slice(1), 16))
  const meant = /[\\/"'”’]/.test(code) ? code : escapes[code]
  if (meant) return meant
  throw malformed(`\\${code} is not an escape. For a backslash, write \\\\`)
}

/** Text is quoted only if `parseValue` would not otherwise give it back from one line. */
export function formatValue(value: unknown): string {
  const json = toJson(value)
  if (typeof value !== 'string' || !value || value !== value.trim()) return json
  const needsEscapes = json.length > value.replace(/["\\]/g, '..').length + 2
  return needsEscapes || closers[value.charAt(0)] ? json : value
}

/** As in `(node-1, node-2)`, where the brackets and commas may be left out. */
export function parseNodes(typed: string): string[] {
  return typed.toLowerCase().match(/[^\s,()]+/g) ?? []
}

export function malformed(message: string): RingpostError {
  return new RingpostError('malformed', message)
}

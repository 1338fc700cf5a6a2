import { withoutComments } from './header.ts'

/** A field such as Content-Type: a value and its parameters (RFC 2045 5.1). */
export interface Parameterized {
  /** In lower case. */
  value: string
  /** By lower-case name, unquoted but not decoded: RFC 2231 sections keep their own names. */
  parameters: Map<string, string>
}

const MAX_PARAMETERS = 64
const PARAMETER = /[;\s]([^\s;="]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"?|([^;]*))/gs

export function parseParameterized(text: string): Parameterized {
  const parameters = new Map<string, string>()
  for (const [, name = '', quoted, bare = ''] of text.matchAll(PARAMETER)) {
    if (parameters.size === MAX_PARAMETERS) break
    const key = name.toLowerCase()
    if (!parameters.has(key))
      parameters.set(key, quoted?.replace(/\\(.)/gs, '$1') ?? unquoted(bare))
  }
  const [value = ''] = withoutComments(text).trim().split(/[;\s]/, 1)
  return { value: value.toLowerCase(), parameters }
}

/** A parameter that is ASCII, such as a boundary, even if it is written as RFC 2231 allows. */
export function asciiParameter(parameters: Parameterized['parameters'], name: string): string {
  const decoded = (key: string): string | undefined =>
    parameters
      .get(`${key}*`)
      ?.replace(/^[^']*'[^']*'/, '')
      .replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
  const read = (key: string): string | undefined => parameters.get(key) ?? decoded(key)
  const fromSection = (index: number): string => {
    const section = read(`${name}*${index}`)
    return section === undefined ? '' : section + fromSection(index + 1)
  }
  return read(name) ?? fromSection(0)
}

/** Mail programs leave brackets unquoted in boundaries, so only those after a space are comments. */
function unquoted(value: string): string {
  return (value.split(/\s\(/, 1)[0] ?? '').trim()
}

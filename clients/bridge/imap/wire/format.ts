/** Text that has one character for each byte, as a quoted string or, if it must be, a literal. */
export function string(text: string): string {
  if (/^[ !#-[\]-~]*$/.test(text)) return `"${text}"`
  if (/^[\t -~]*$/.test(text)) return `"${text.replace(/["\\]/g, '\\$&')}"`
  return `{${text.length}}\r\n${text}`
}

/** NIL stands for text that is missing. */
export function nstring(text: string | null | undefined): string {
  return text === null || text === undefined ? 'NIL' : string(text)
}

export function astring(text: string): string {
  return /^[\w.-]+$/.test(text) && text.toUpperCase() !== 'NIL' ? text : string(text)
}

export function list(items: readonly (string | number)[]): string {
  return `(${items.join(' ')})`
}

/** The free text that ends a response. Whatever it quotes, it stays one short line of ASCII. */
export function statusText(code: string | undefined, text: string): string {
  const safe = text.slice(0, 500).replace(/[^ -~]|^\[|\}$/g, '?')
  return code ? `[${code}] ${safe}` : safe
}

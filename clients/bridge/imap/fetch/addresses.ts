/**
 * Address lists (RFC 5322 3.4) for ENVELOPE. Libraries decode names and drop routes, where IMAP
 * wants them as they were written.
 */
import { trimmed } from './field.ts'

/** A group opens with its name as `mailbox` and no `host`, and closes with all four missing. */
export type Address = [
  name: string | null,
  route: string | null,
  mailbox: string | null,
  host: string | null,
]

interface Token {
  kind: 'word' | 'comment' | '<' | '>' | '@' | ',' | ':' | ';'
  text: string
  afterSpace: boolean
}

const GROUP_END: Address = [null, null, null, null]
const TOKEN = /([ \t\r]*)(?:"((?:[^"\\]|\\.)*)"?|([<>@,:;(])|(\[[^[\]]*\]|[^ \t\r"<>@,:;(]+))/sy

export function parseAddresses(value: string): Address[] {
  const addresses: Address[] = []
  let pending: Token[] = []
  let inGroup = false
  let inAngles = false
  const finish = (): void => {
    if (pending.some(({ kind }) => kind !== 'comment')) {
      for (const tokens of splitRunOn(pending)) addresses.push(addressOf(tokens))
    }
    pending = []
  }
  for (const token of tokensOf(value)) {
    const { kind } = token
    if (kind === '<' || kind === '>') inAngles = kind === '<'
    if (inAngles || !',:;'.includes(kind) || (kind === ':' && inGroup)) pending.push(token)
    else if (kind === ':') {
      addresses.push([null, null, phraseOf(pending), null])
      pending = []
      inGroup = true
    } else {
      finish()
      if (kind === ';' && inGroup) addresses.push(GROUP_END)
      inGroup &&= kind !== ';'
    }
  }
  finish()
  return inGroup ? [...addresses, GROUP_END] : addresses
}

/** Where commas are missing, each address still stands for itself. */
function splitRunOn(tokens: Token[]): Token[][] {
  const mark = tokens.some(({ kind }) => kind === '<') ? '>' : '@'
  let marksLeft = tokens.filter(({ kind }) => kind === mark).length
  const addresses: Token[][] = [[]]
  let complete = false
  for (const token of tokens) {
    if (complete && marksLeft > 0 && (mark === '>' || token.afterSpace)) {
      addresses.push([])
      complete = false
    }
    addresses.at(-1)?.push(token)
    if (token.kind !== mark) continue
    complete = true
    marksLeft--
  }
  return addresses
}

/** A missing host is empty, because NIL would make the address a group. */
function addressOf(tokens: Token[]): Address {
  const find = (kind: Token['kind']): number => tokens.findLastIndex((it) => it.kind === kind)
  const [open, close] = [find('<'), find('>')]
  const inner = tokens.slice(open + 1, close > open ? close : undefined)
  const colon = inner[0]?.kind === '@' ? inner.findIndex(({ kind }) => kind === ':') : -1
  const spec = inner.slice(colon + 1)
  const at = spec.findLastIndex(({ kind }) => kind === '@')
  const name = open < 0 ? tokens[find('comment')]?.text : phraseOf(tokens.slice(0, open))
  const route = joined(inner.slice(0, Math.max(colon, 0))) || null
  if (at < 0) return [name || null, route, phraseOf(spec), '']
  return [name || null, route, joined(spec.slice(0, at)), joined(spec.slice(at + 1))]
}

function phraseOf(tokens: Token[]): string {
  const words = tokens.filter(({ kind }) => kind !== 'comment')
  return words.map((it, index) => (index > 0 && it.afterSpace ? ` ${it.text}` : it.text)).join('')
}

/** RFC 5322 4.4 allows space around the dots of an address. Elsewhere, it is kept. */
function joined(tokens: Token[]): string {
  return phraseOf(tokens).replace(/ ?([.,@]) ?/g, '$1')
}

function* tokensOf(value: string): Generator<Token> {
  let afterComment = false
  for (let at = 0; at < value.length; ) {
    TOKEN.lastIndex = at
    const [whole, space, quoted, special, atom] = TOKEN.exec(value) ?? []
    if (!whole) return
    at += whole.length
    const afterSpace = afterComment || space !== ''
    afterComment = special === '('
    if (afterComment) {
      const end = commentEnd(value, at)
      yield { kind: 'comment', text: trimmed(unescaped(value.slice(at, end))), afterSpace }
      at = end + 1
    } else if (special) yield { kind: special as Token['kind'], text: special, afterSpace }
    else yield { kind: 'word', text: atom ?? unescaped(quoted ?? ''), afterSpace }
  }
}

function commentEnd(value: string, start: number): number {
  for (let at = start, depth = 1; at < value.length; at++) {
    if (value[at] === '\\') at++
    else if (value[at] === '(') depth++
    else if (value[at] === ')' && --depth === 0) return at
  }
  return value.length
}

function unescaped(text: string): string {
  return text.replace(/\\(.)/gs, '$1')
}

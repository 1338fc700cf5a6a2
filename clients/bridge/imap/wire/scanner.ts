import { imapLimits } from '../limits.ts'
import { bad } from '../refusal.ts'
import type { Frame } from './frame.ts'

// RFC 3501 9. Each is printable ASCII, less some of the atom-specials.
const ATOM = /[!#$&'+-[^-z|}~]+/y
const TAG = /[!#$&',-[\]-z|}~]+(?= |$)/y
const BARE_STRING = /[!#$&'+-[\]-z|}~]+/y
const BARE_PATTERN = /[!#-'*-[\]-z|}~]+/y
const QUOTED = /"[^"\\\r\0]*(?:\\["\\][^"\\\r\0]*)*"/y
const LITERAL_MARK = /\{\d+\+?\}$/y
const DIGITS = /\d+/y

const MAX_NUMBER = 2 ** 32 - 1
const MAX_MOD_SEQ = 2 ** 63

/** Reads a command from left to right. What does not fit the grammar is a BAD that says why. */
export class Scanner {
  readonly #frame: Frame
  #line = 0
  #at = 0
  #depth = 0

  constructor(frame: Frame) {
    this.#frame = frame
  }

  get #text(): string {
    return this.#frame.lines[this.#line] ?? ''
  }

  /** The next character. Empty at the end. */
  peek(): string {
    return this.#text.charAt(this.#at)
  }

  /** Takes `text`, which is in upper case, if it comes next in any case. */
  accept(text: string): boolean {
    const found = this.#text.slice(this.#at, this.#at + text.length).toUpperCase() === text
    if (found) this.#at += text.length
    return found
  }

  expect(text: string): this {
    if (!this.accept(text)) this.fail(text === ' ' ? 'a space' : text)
    return this
  }

  space(): this {
    return this.expect(' ')
  }

  /** Some programs leave a space at the end. */
  end(): void {
    this.accept(' ')
    if (this.peek()) this.fail('the end of the command')
  }

  /** Takes what a sticky pattern matches here. */
  match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at
    const found = pattern.exec(this.#text)?.[0]
    if (found) this.#at += found.length
    return found
  }

  fail(expected: string): never {
    const found = this.#text.slice(this.#at, this.#at + 20)
    throw bad(`Expected ${expected}, but found ${found ? `"${found}"` : 'nothing'}`)
  }

  tag(): string | undefined {
    return this.match(TAG)
  }

  atom(): string {
    return this.match(ATOM) ?? this.fail('a word')
  }

  /** An atom, in upper case. */
  word(): string {
    return this.atom().toUpperCase()
  }

  oneOf<T extends string>(words: readonly T[]): T {
    const word = this.word()
    const known = words.find((it) => it === word)
    if (!known) throw bad(`Expected one of ${words.join(', ')}, but found ${word}`)
    return known
  }

  number(least = 0, most = MAX_NUMBER): number {
    const value = Number(this.match(DIGITS) ?? this.fail('a number'))
    if (value < least || value > most) throw bad(`The number ${value} is out of range`)
    return value
  }

  modSeq(): number {
    return this.number(0, MAX_MOD_SEQ)
  }

  literal(): Buffer {
    const bytes = this.#frame.literals[this.#line]
    if (!bytes || !this.match(LITERAL_MARK)) return this.fail('a literal')
    this.#line++
    this.#at = 0
    return bytes
  }

  /** A quoted string or a literal, with one character for each byte. */
  string(): string {
    if (this.peek() !== '{') {
      return (this.match(QUOTED) ?? this.fail('a string')).slice(1, -1).replace(/\\(.)/g, '$1')
    }
    const bytes = this.literal()
    if (bytes.length > imapLimits.commandBytes) throw bad('A string is too long')
    return bytes.toString('latin1')
  }

  astring(): string {
    return this.match(BARE_STRING) ?? this.string()
  }

  /** Like `astring`, but the wildcards of LIST need no quotes. */
  pattern(): string {
    return this.match(BARE_PATTERN) ?? this.string()
  }

  /** One or more items, with spaces between. */
  several<T>(item: () => T): T[] {
    const items = [item()]
    while (this.accept(' ') && this.peek()) items.push(item())
    return items
  }

  /** Items in parentheses. */
  list<T>(item: () => T, { mayBeEmpty = false } = {}): T[] {
    this.expect('(')
    if (mayBeEmpty && this.accept(')')) return []
    const items = this.several(item)
    this.expect(')')
    return items
  }

  /** Wraps every step of a recursive rule, to bound its depth. */
  nested<T>(read: () => T): T {
    if (++this.#depth > imapLimits.nesting) throw bad('The command is nested too deeply')
    const value = read()
    this.#depth--
    return value
  }
}

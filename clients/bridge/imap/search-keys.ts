import { type Criterion, decoderFor, type NumberRange } from '#mail/internal'
import { imapLimits } from './limits.ts'
import { bad, no } from './refusal.ts'
import type { View } from './view.ts'
import { readDay } from './wire/dates.ts'
import { RECENT, SEEN, SYSTEM_FLAGS } from './wire/flags.ts'
import type { Scanner } from './wire/scanner.ts'
import { readSequenceSet } from './wire/sequence-set.ts'

const flag = (name: string): Criterion => ({ type: 'flag', flag: name })
const not = (of: Criterion): Criterion => ({ type: 'not', of })

const BARE_KEYS = new Map<string, Criterion>([
  ['ALL', { type: 'and', of: [] }],
  ['RECENT', flag(RECENT)],
  ['OLD', not(flag(RECENT))],
  ['NEW', { type: 'and', of: [flag(RECENT), not(flag(SEEN))] }],
  ...SYSTEM_FLAGS.flatMap((name): [string, Criterion][] => [
    [name.slice(1).toUpperCase(), flag(name)],
    [`UN${name.slice(1).toUpperCase()}`, not(flag(name))],
  ]),
])

/** Reads the charset and the keys of a SEARCH (RFC 3501 6.4.4, RFC 7162 3.1.5). */
export class SearchKeys {
  usesModSeq = false
  readonly #args: Scanner
  readonly #view: View
  #charset = 'utf-8'
  #count = 0

  constructor(args: Scanner, view: View) {
    this.#args = args
    this.#view = view
  }

  read(): Criterion {
    if (this.#args.accept('CHARSET ')) {
      const charset = this.#args.astring()
      if (!decoderFor(charset)) throw no('BADCHARSET (US-ASCII UTF-8)', 'The charset is not known')
      if (!/ascii$/i.test(charset)) this.#charset = charset
      this.#args.space()
    }
    return { type: 'and', of: this.#args.several(() => this.#key()) }
  }

  #key(): Criterion {
    const args = this.#args
    if (++this.#count > imapLimits.searchKeys) throw bad('The search has too many keys')
    return args.nested(() => {
      if (args.peek() === '(') return { type: 'and', of: args.list(() => this.#key()) }
      if (/[\d*]/.test(args.peek())) return this.#set(false)
      const name = args.word()
      return BARE_KEYS.get(name) ?? this.#keyWithArgument(name, args.space())
    })
  }

  #keyWithArgument(name: string, args: Scanner): Criterion {
    switch (name) {
      case 'NOT':
        return not(this.#key())
      case 'OR': {
        const first = this.#key()
        args.space()
        return { type: 'or', of: [first, this.#key()] }
      }
      case 'UID':
        return this.#set(true)
      case 'KEYWORD':
        return flag(args.atom())
      case 'UNKEYWORD':
        return not(flag(args.atom()))
      case 'LARGER':
        return { type: 'size', within: [[args.number() + 1, Infinity]] }
      case 'SMALLER':
        return { type: 'size', within: [[-Infinity, args.number() - 1]] }
      case 'BEFORE':
      case 'ON':
      case 'SINCE':
        return { type: 'receivedDay', within: [days(name, readDay(args))] }
      case 'SENTBEFORE':
      case 'SENTON':
      case 'SENTSINCE':
        return { type: 'sentDay', within: [days(name, readDay(args))] }
      case 'FROM':
      case 'TO':
      case 'CC':
      case 'BCC':
      case 'SUBJECT':
        return { type: 'header', name, text: this.#text(args) }
      case 'HEADER':
        return { type: 'header', name: args.astring(), text: this.#text(args.space()) }
      case 'BODY':
        return { type: 'body', text: this.#text(args) }
      case 'TEXT':
        return { type: 'text', text: this.#text(args) }
      case 'MODSEQ':
        return this.#modSeq(args)
      default:
        throw bad(`There is no search key ${name}`)
    }
  }

  #set(byUid: boolean): Criterion {
    return { type: 'uid', within: this.#view.uidRanges(readSequenceSet(this.#args), byUid) }
  }

  #text(args: Scanner): string {
    return decoderFor(this.#charset)?.decode(Buffer.from(args.astring(), 'latin1')) ?? ''
  }

  /** A message has one mod-sequence for all its flags, so the name of a flag is ignored. */
  #modSeq(args: Scanner): Criterion {
    this.usesModSeq = true
    if (args.peek() === '"') {
      args.string()
      args.space().oneOf(['PRIV', 'SHARED', 'ALL'])
      args.space()
    }
    return { type: 'modSeq', within: [[args.modSeq(), Infinity]] }
  }
}

function days(key: string, day: number): NumberRange {
  if (key.endsWith('BEFORE')) return [-Infinity, day - 1]
  return [day, key.endsWith('SINCE') ? Infinity : day]
}

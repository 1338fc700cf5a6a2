import { DAY } from '#shared/limits'
import { type Criterion, type Indexed, inRanges, type ListedField } from './criterion.ts'
import { listedText } from './listed.ts'
import { fold, Searchable } from './searchable.ts'

/** Undefined means that the answer depends on text which was not given. */
type Test = (message: Indexed, text?: Searchable) => boolean | undefined

/** Tests messages against one criterion, and tells which of them have to be read for it. */
export class Matcher {
  readonly #test: Test

  constructor(criterion: Criterion) {
    this.#test = compile(criterion)
  }

  /** Undefined if only the message's bytes can tell. */
  matchesIndex(message: Indexed): boolean | undefined {
    return this.#test(message)
  }

  matches(message: Indexed, raw: Uint8Array): boolean {
    return this.#test(message, new Searchable(raw)) === true
  }
}

function compile(criterion: Criterion): Test {
  switch (criterion.type) {
    case 'and':
    case 'or':
      return combine(criterion.of.map(compile), criterion.type === 'or')
    case 'not': {
      const test = compile(criterion.of)
      return (message, text) => {
        const result = test(message, text)
        return result === undefined ? undefined : !result
      }
    }
    case 'flag': {
      const wanted = criterion.flag.toLowerCase()
      return ({ flags }) => flags.some((flag) => flag.toLowerCase() === wanted)
    }
    case 'uid':
    case 'size':
    case 'modSeq': {
      const { type, within } = criterion
      return (message) => inRanges(within, message[type])
    }
    case 'receivedDay':
      return ({ received }) => inRanges(criterion.within, Math.floor(received / DAY))
    case 'sentDay':
      return (_, text) => {
        const day = text?.sentDay
        return day === undefined ? undefined : day !== null && inRanges(criterion.within, day)
      }
    case 'date':
      return ({ summary, received }) => inRanges(criterion.within, summary?.date ?? received)
    case 'listed':
      return listed(criterion.field, criterion.text)
    case 'header': {
      const name = criterion.name.toLowerCase()
      return containing(criterion.text, (text) => text.field(name))
    }
    case 'body':
      return criterion.text ? containing(criterion.text, (text) => text.body) : () => true
    case 'text': {
      const inBody = compile({ ...criterion, type: 'body' })
      return combine([inBody, containing(criterion.text, (text) => text.headers)], true)
    }
  }
}

/** One `decisive` result settles it: true for `or`, false for `and`. */
function combine(tests: readonly Test[], decisive: boolean): Test {
  return (message, text) => {
    let combined: boolean | undefined = !decisive
    for (const test of tests) {
      const result = test(message, text)
      if (result === decisive) return decisive
      if (result === undefined) combined = undefined
    }
    return combined
  }
}

function listed(field: ListedField, wanted: string): Test {
  const folded = fold(wanted)
  const inHeader = containing(wanted, (text) => text.field(field))
  return (message, text) => {
    const known = message.summary && listedText(message.summary, field)
    if (known && fold(known.text).includes(folded)) return true
    return known?.whole ? false : inHeader(message, text)
  }
}

function containing(wanted: string, pieces: (text: Searchable) => string[]): Test {
  const folded = fold(wanted)
  return (_, text) => text && pieces(text).some((piece) => piece.includes(folded))
}

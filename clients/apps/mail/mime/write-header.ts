import { base64 } from '@scure/base'
import { toUtf8 } from '#shared/bytes'
import { inGroups } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { limits } from '#shared/limits'
import type { Mailbox } from './summary.ts'

export const CRLF = '\r\n'

/** RFC 2047 2: the limit for a line that holds an encoded word. */
const LINE_LENGTH = 76
/** Makes an encoded word of 64 characters, which fits on a line after `Subject: `. */
const BYTES_PER_WORD = 39
const MAX_PLAIN_LENGTH = 60
const MAX_ID_BYTES = 900

const ATOM = String.raw`[^\s\p{Cc}()<>\[\]:;@\\,."]+`
const DOT_ATOM = String.raw`${ATOM}(?:\.${ATOM})*`
const ADDRESS = new RegExp(
  String.raw`^(?:${DOT_ATOM}|"(?:[ !#-\[\]-~]|\\[ -~])*")@(?:${DOT_ATOM}|\[[\w.:]+\])$`,
  'u',
)

/** A header field, folded between words. Nothing if there are no words. */
export function field(name: string, words: readonly string[]): string {
  const [first, ...rest] = words
  if (first === undefined) return ''
  let folded = ''
  let line = `${name}: ${first}`
  for (const word of rest) {
    if (line.length + 1 + word.length > LINE_LENGTH) {
      folded += line + CRLF
      line = ''
    }
    line += ` ${word}`
  }
  return folded + line + CRLF
}

export function textWords(text: string): string[] {
  const line = oneLine(text)
  const words = line.split(' ')
  return words.every(isPlain) ? words : encodedWords(line)
}

export function addressWords(mailboxes: readonly Mailbox[]): string[] {
  return mailboxes.flatMap(({ name, address }, index) => {
    if (toUtf8(address).length > limits.nameLength || !ADDRESS.test(address)) {
      throw new RingpostError('malformed', `${shown(address)} is not a mail address`)
    }
    const comma = index < mailboxes.length - 1 ? ',' : ''
    const phrase = oneLine(name).trim()
    return phrase ? [...phraseWords(phrase), `<${address}>${comma}`] : [address + comma]
  })
}

/** Whether `id` can be written. One that was read from malformed mail may not be. */
export function isMessageId(id: string): boolean {
  return /^<?[^\s\p{Cc}<>]+>?$/u.test(id) && toUtf8(id).length <= MAX_ID_BYTES
}

export function idWord(id: string): string {
  if (!isMessageId(id)) throw new RingpostError('malformed', `${shown(id)} is not a message id`)
  return `<${id.replace(/[<>]/g, '')}>`
}

/** The `filename` parameter, in the sections of RFC 2231 if it is long or not ASCII. */
export function filenameWords(filename: string): string[] {
  const name = oneLine(filename)
  if (isPlain(name)) return [`filename=${quoted(name)}`]
  const sections = inGroups([...name].map(percentEncoded), {
    weight: 48,
    weigh: (character) => character.length,
  })
  return sections.map((section, index) => {
    const charset = index === 0 ? "utf-8''" : ''
    const semicolon = index < sections.length - 1 ? ';' : ''
    return `filename*${index}*=${charset}${section.join('')}${semicolon}`
  })
}

function phraseWords(phrase: string): string[] {
  if (!isPlain(phrase)) return encodedWords(phrase)
  return [/^\w+(?: \w+)*$/.test(phrase) ? phrase : quoted(phrase)]
}

function encodedWords(text: string): string[] {
  const groups = inGroups(text, {
    weight: BYTES_PER_WORD,
    weigh: (character) => toUtf8(character).length,
  })
  return groups.map((group) => `=?utf-8?B?${base64.encode(toUtf8(group.join('')))}?=`)
}

function percentEncoded(character: string): string {
  if (/[\w.-]/.test(character)) return character
  const hex = [...toUtf8(character)].map((byte) => byte.toString(16).padStart(2, '0'))
  return `%${hex.join('%').toUpperCase()}`
}

/** Short printable ASCII that no reader would take for an encoded word. */
function isPlain(text: string): boolean {
  return text.length <= MAX_PLAIN_LENGTH && /^[ -~]+$/.test(text) && !text.includes('=?')
}

function oneLine(text: string): string {
  return text.replace(/[\r\n]+/g, ' ')
}

function quoted(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&')}"`
}

function shown(text: string): string {
  return JSON.stringify(text.slice(0, limits.labelLength))
}

/** What mail programs write into a message's header about its flags and folders. */
import { decodeWords } from 'postal-mime'
import { unique } from '#shared/collections'
import { limits } from '#shared/limits'
import { decodeUnlabelled } from '../mime/charset.ts'
import { parseDate } from '../mime/date.ts'
import { fieldText, headerFields } from '../mime/header.ts'

const STATUS_LETTERS = { R: '\\Seen' }
const X_STATUS_LETTERS = { A: '\\Answered', F: '\\Flagged', T: '\\Draft', D: '\\Deleted' }

/** Bits of X-Mozilla-Status. */
const MOZILLA_BITS = { '\\Seen': 0x1, '\\Answered': 0x2, '\\Flagged': 0x4, $Forwarded: 0x1000 }
const MOZILLA_EXPUNGED = 0x8
/** A bit of X-Mozilla-Status2. */
const MOZILLA_IMAP_DELETED = 0x200000

const LABEL_FOLDERS = new Map(
  Object.entries({
    inbox: 'INBOX',
    sent: 'Sent',
    draft: 'Drafts',
    drafts: 'Drafts',
    spam: 'Junk',
    trash: 'Trash',
    bin: 'Trash',
  }),
)
const LABEL_FLAGS = new Map(
  Object.entries({
    starred: '\\Flagged',
    important: '$Important',
    draft: '\\Draft',
    drafts: '\\Draft',
  }),
)
/** Labels that name no folder. */
const STATE_LABEL = /^(?:opened|unread|archived|starred|important|category .*|imap_.*)$/i

export interface Status {
  flags: readonly string[]
  /** Thunderbird has deleted it, and not yet compacted the file. */
  expunged: boolean
  /** The folders that Gmail's labels put it in. Empty if it has no such field. */
  folders: string[]
}

/** The text of a message's first field of some name, or nothing. */
export type Header = (name: string) => string

export function headerOf(raw: Uint8Array): Header {
  const fields = [...headerFields(raw)]
  return (name) => fieldText(raw, fields, name, (bytes) => decodeUnlabelled(bytes, undefined))
}

/** Many files start with a word and a colon. Mail has at least one of these fields. */
export function looksLikeMail(header: Header): boolean {
  return ['from', 'to', 'date', 'subject', 'received', 'message-id'].some(header)
}

export function dateOf(header: Header): number | null {
  return parseDate(header('date'))
}

export function statusOf(header: Header): Status {
  const mozilla = Number.parseInt(header('x-mozilla-status'), 16)
  const labels = labelsOf(header('x-gmail-labels'))
  const flags = [
    ...(Number.isNaN(mozilla) ? classicFlags(header) : mozillaFlags(mozilla, header)),
    ...labelFlags(labels),
  ]
  const expunged = (mozilla & MOZILLA_EXPUNGED) !== 0
  return { flags: unique(flags), expunged, folders: labelFolders(labels) }
}

/** The fields that mutt, Dovecot and most others read. */
export function statusFields(flags: readonly string[]): string[] {
  const letters = (table: Record<string, string>): string =>
    Object.entries(table)
      .flatMap(([letter, flag]) => (flags.includes(flag) ? [letter] : []))
      .join('')
  return [
    `Status: ${letters(STATUS_LETTERS)}O`,
    `X-Status: ${letters(X_STATUS_LETTERS)}`,
    `X-Keywords: ${flags.filter((flag) => !flag.startsWith('\\')).join(' ')}`,
  ]
}

/** IMAP allows a keyword only some of ASCII, so each other character becomes `_`. */
export function keywordFor(word: string): string {
  return word.replace(/[^!#$&'+-[^-z|}~]/gu, '_').slice(0, limits.nameLength)
}

function classicFlags(header: Header): string[] {
  // Other software uses these names for words, such as `X-Status: FAILED`.
  const named = (table: Record<string, string>, text: string): string[] =>
    /^[ROAFTDNU ]*$/.test(text) ? [...text].flatMap((letter) => table[letter] ?? []) : []
  return [
    ...named(STATUS_LETTERS, header('status')),
    ...named(X_STATUS_LETTERS, header('x-status')),
    ...keywordsIn(header('x-keywords')),
  ]
}

/** Thunderbird leaves any Status field as it found it, so only its own fields are up to date. */
function mozillaFlags(bits: number, header: Header): string[] {
  const deleted = Number.parseInt(header('x-mozilla-status2'), 16) & MOZILLA_IMAP_DELETED
  return [
    ...Object.entries(MOZILLA_BITS).flatMap(([flag, bit]) => (bits & bit ? [flag] : [])),
    ...(deleted ? ['\\Deleted'] : []),
    ...keywordsIn(header('x-mozilla-keys')),
  ]
}

function keywordsIn(text: string): string[] {
  return (text.match(/[^\s,]+/g) ?? []).map(keywordFor)
}

/** A label that has a comma in it is quoted. */
function labelsOf(field: string): string[] {
  const labels = decodeWords(field).match(/(?:"(?:[^"]|"")*"|[^,])+/g) ?? []
  return labels
    .map((label) =>
      label
        .trim()
        .replace(/^"(.*)"$/, '$1')
        .replaceAll('""', '"'),
    )
    .filter(Boolean)
}

function labelFlags(labels: string[]): string[] {
  const names = labels.map((label) => label.toLowerCase())
  const seen = names.length > 0 && !names.includes('unread')
  return [...(seen ? ['\\Seen'] : []), ...names.flatMap((name) => LABEL_FLAGS.get(name) ?? [])]
}

function labelFolders(labels: string[]): string[] {
  const folders = labels
    .filter((label) => !STATE_LABEL.test(label))
    .map((label) => LABEL_FOLDERS.get(label.toLowerCase()) ?? label)
  // Gmail shows spam and deleted mail under no other label.
  const hidden = folders.find((folder) => folder === 'Junk' || folder === 'Trash')
  if (hidden) return [hidden]
  return folders.length === 0 && labels.length > 0 ? ['Archive'] : unique(folders)
}

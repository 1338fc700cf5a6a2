import { imapLimits } from '../limits.ts'
import { bad } from '../refusal.ts'
import { astring, list } from '../wire/format.ts'
import type { Scanner } from '../wire/scanner.ts'
import type { Section } from './section.ts'

const INDEX_ITEMS = ['UID', 'FLAGS', 'INTERNALDATE', 'RFC822.SIZE', 'MODSEQ'] as const
const PARSED_ITEMS = ['ENVELOPE', 'BODY', 'BODYSTRUCTURE'] as const
const PIECES = ['HEADER.FIELDS.NOT', 'HEADER.FIELDS', 'HEADER', 'TEXT', 'MIME'] as const
const NAME = /[a-z\d.]+/iy

export type IndexItem = { from: 'index'; name: (typeof INDEX_ITEMS)[number] }
export type ParsedItem = { from: 'parse'; name: (typeof PARSED_ITEMS)[number] }
export interface SectionItem {
  from: 'bytes'
  /** As the response names it. */
  name: string
  section: Section
  setsSeen: boolean
  partial?: { start: number; length: number }
}
export type FetchItem = IndexItem | ParsedItem | SectionItem

const FAST = ['FLAGS', 'INTERNALDATE', 'RFC822.SIZE']
const MACROS = new Map([
  ['FAST', FAST],
  ['ALL', [...FAST, 'ENVELOPE']],
  ['FULL', [...FAST, 'ENVELOPE', 'BODY']],
])
const OLD_SECTIONS = new Map<string, Section['piece']>([
  ['RFC822', ''],
  ['RFC822.HEADER', 'HEADER'],
  ['RFC822.TEXT', 'TEXT'],
])

export function readFetchItems(args: Scanner): FetchItem[] {
  const item = (): FetchItem[] => readItem(args)
  const items = args.peek() === '(' ? args.list(item).flat() : item()
  if (items.length > imapLimits.fetchItems) throw bad('There are too many items to fetch')
  return items
}

function readItem(args: Scanner): FetchItem[] {
  const name = (args.match(NAME) ?? args.fail('an item to fetch')).toUpperCase()
  if ((name === 'BODY' || name === 'BODY.PEEK') && args.accept('[')) {
    return [readSectionItem(args, name === 'BODY')]
  }
  return (MACROS.get(name) ?? [name]).map(itemCalled)
}

function itemCalled(name: string): FetchItem {
  const indexed = INDEX_ITEMS.find((it) => it === name)
  if (indexed) return { from: 'index', name: indexed }
  const parsed = PARSED_ITEMS.find((it) => it === name)
  if (parsed) return { from: 'parse', name: parsed }
  const piece = OLD_SECTIONS.get(name)
  if (piece === undefined) throw bad(`There is no item ${name} to fetch`)
  return { from: 'bytes', name, section: { path: [], piece }, setsSeen: piece !== 'HEADER' }
}

function readSectionItem(args: Scanner, setsSeen: boolean): SectionItem {
  const section = readPlace(args)
  let name = `BODY[${[...section.path, section.piece].filter(Boolean).join('.')}`
  if (section.piece.startsWith('HEADER.FIELDS')) {
    const fields = args.space().list(() => args.astring())
    section.fields = new Set(fields.map((field) => field.toLowerCase()))
    name += ` ${list(fields.map(astring))}`
  }
  args.expect(']')
  if (!args.accept('<')) return { from: 'bytes', name: `${name}]`, section, setsSeen }
  const partial = { start: args.number(), length: args.expect('.').number(1) }
  args.expect('>')
  return { from: 'bytes', name: `${name}]<${partial.start}>`, section, setsSeen, partial }
}

function readPlace(args: Scanner): Section {
  const path: number[] = []
  if (args.peek() === ']') return { path, piece: '' }
  while (/\d/.test(args.peek())) {
    path.push(args.number(1))
    if (!args.accept('.')) return { path, piece: '' }
  }
  const piece = PIECES.find((it) => args.accept(it)) ?? args.fail('a section')
  if (piece === 'MIME' && path.length === 0) throw bad('MIME needs the number of a part')
  return { path, piece }
}

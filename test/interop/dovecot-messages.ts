import { isDeepStrictEqual } from 'node:util'
import { fetched, literal, utf8, type Value } from '../support/imap-client.ts'
import { type Pair, responses } from './dovecot-pair.ts'

const ENVELOPE_FIELDS = 'date subject from sender reply-to to cc bcc in-reply-to message-id'.split(
  ' ',
)
const TOP_SECTIONS = [
  '',
  'HEADER',
  'TEXT',
  'HEADER.FIELDS (FROM SUBJECT)',
  'HEADER.FIELDS.NOT (RECEIVED TO)',
]
const SEARCHES = [
  ...['test', 'the', 'Hello', 'é', 'テスト', 'す', 'html'].flatMap((text) =>
    ['SUBJECT', 'BODY', 'TEXT'].map((key) => [key, text]),
  ),
  ...['FROM', 'TO', 'CC', 'HEADER Message-ID'].flatMap((key) => [
    [key, 'example'],
    [key, ''],
  ]),
  ['SENTSINCE', '1-Jan-2006'],
  ['SENTON', '21-Nov-1997'],
] as [string, string][]

export interface Difference {
  /** Such as `ENVELOPE to`, `BODY[1.MIME]` or `SEARCH BODY test`. */
  item: string
  ours: unknown
  theirs: unknown
}

/** Appends the message to the selected folder, and compares all that the servers say of it. */
export async function compareMessage(
  pair: Pair,
  folder: string,
  raw: Uint8Array,
): Promise<Difference[]> {
  const differences: Difference[] = []
  const compare = (item: string, ours: unknown, theirs: unknown): void => {
    if (!isDeepStrictEqual(ours, theirs)) differences.push({ item, ours, theirs })
  }
  const fetch = async (item: string): Promise<Value[]> => {
    const replies = await pair.ok(`FETCH * (${item.replace('BODY[', 'BODY.PEEK[')})`)
    return replies.map((lines) => Object.values(fetched(lines)[0] ?? {})[1] as Value)
  }
  await pair.ok(`APPEND ${folder} ${literal(Buffer.from(raw).toString('latin1'))}`)

  const envelopes = await fetch('ENVELOPE')
  for (const [index, field] of ENVELOPE_FIELDS.entries()) {
    compare(`ENVELOPE ${field}`, envelopes[0]?.[index], envelopes[1]?.[index])
  }
  const structures = await fetch('BODYSTRUCTURE')
  compare('BODYSTRUCTURE', ...(structures.map((it) => tidy(it as Value[])) as [Value, Value]))
  const sections = [...TOP_SECTIONS, ...sectionsOf(structures[1] as Value[], '', true)]
  for (const item of ['RFC822.SIZE', 'BODY[]<20.100>', ...sections.map((it) => `BODY[${it}]`)]) {
    const [ours, theirs] = await fetch(item)
    compare(item, ours, theirs)
  }
  for (const [key, text] of SEARCHES) {
    const replies = await pair.ok(`SEARCH CHARSET UTF-8 * ${key} ${literal(utf8(text))}`)
    const [ours, theirs] = replies.map((lines) => responses(lines, 'SEARCH').flat().length > 0)
    compare(`SEARCH ${key} ${text}`, ours, theirs)
  }
  return differences
}

function childrenOf(part: Value[]): Value[][] {
  return part.slice(
    0,
    part.findIndex((it) => !Array.isArray(it)),
  ) as Value[][]
}

function isMessage([type, subtype]: Value[]): boolean {
  return `${type}/${subtype}`.toLowerCase() === 'message/rfc822'
}

function sectionsOf(part: Value[], prefix: string, isWhole: boolean): string[] {
  const children = childrenOf(part)
  return (children.length === 0 && isWhole ? [part] : children).flatMap((child, index) => {
    const path = `${prefix}${index + 1}`
    const below = isMessage(child)
      ? [`${path}.HEADER`, `${path}.TEXT`, ...sectionsOf(child[8] as Value[], `${path}.`, true)]
      : sectionsOf(child, `${path}.`, false)
    return [path, `${path}.MIME`, ...below]
  })
}

/** RFC 2045 5.1, 6.1: case means nothing in types, parameter names and encodings, nor does the order of parameters. */
function tidy(part: Value[]): Value {
  const lower = (it: Value): Value => (typeof it === 'string' ? it.toLowerCase() : it)
  const parameters = (it: Value): Value =>
    Array.isArray(it)
      ? it.flatMap((name, at) => (at % 2 ? [] : `${lower(name)}=${it[at + 1]}`)).sort()
      : it
  const disposition = (it: Value): Value =>
    Array.isArray(it) ? [lower(it[0] ?? null), parameters(it[1] ?? null)] : it
  const children = childrenOf(part).length
  return part.map((it, at) => {
    if (at < children || (at === 8 && isMessage(part))) return tidy(it as Value[])
    if (at === part.length - 3) return disposition(it)
    if (at === (children ? children + 1 : 2)) return parameters(it)
    return (children ? at === children : [0, 1, 5].includes(at)) ? lower(it) : it
  })
}

import { compareText, unique } from '#shared/collections'
import { imapLimits } from '../limits.ts'
import { patternTest } from '../list-pattern.ts'
import { bad } from '../refusal.ts'
import type { MailStore } from '../store.ts'
import { formatName, parentsOf, SEPARATOR } from '../wire/folder-name.ts'
import type { Scanner } from '../wire/scanner.ts'
import type { Command } from './command.ts'

const SELECTIONS = ['SUBSCRIBED', 'REMOTE', 'RECURSIVEMATCH', 'SPECIAL-USE'] as const
const RETURNS = ['SUBSCRIBED', 'CHILDREN', 'SPECIAL-USE'] as const

interface Query {
  selection: (typeof SELECTIONS)[number][]
  patterns: string[]
  reference: string
  returns: (typeof RETURNS)[number][]
  /** Whether it uses the syntax of RFC 5258. */
  extended: boolean
}

/** With RFC 5258 and RFC 6154. Children and special uses are given whether asked for or not. */
export const list: Command = {
  state: 'user',
  async run(session, args): Promise<undefined> {
    const query = readQuery(args)
    if (query.extended || query.patterns[0])
      session.send(await listing(session.account.store, query))
    else session.output.line(`* LIST (\\Noselect) "${SEPARATOR}" ""`)
  },
}

function readQuery(args: Scanner): Query {
  const options = <T extends string>(known: readonly T[]): T[] =>
    args.list(() => args.oneOf(known), { mayBeEmpty: true })
  const selects = args.space().peek() === '('
  const selection = selects ? options(SELECTIONS) : []
  const reference = (selects ? args.space() : args).astring()
  const several = args.space().peek() === '('
  const patterns = several ? args.list(() => args.pattern()) : [args.pattern()]
  const hasReturns = args.accept(' RETURN ')
  const returns = hasReturns ? options(RETURNS) : []
  args.end()
  if (patterns.length > imapLimits.listPatterns) throw bad('There are too many patterns')
  if (selection.includes('RECURSIVEMATCH') && !selection.includes('SUBSCRIBED'))
    throw bad('RECURSIVEMATCH needs SUBSCRIBED')
  return { selection, reference, patterns, returns, extended: selects || several || hasReturns }
}

async function listing(store: MailStore, query: Query): Promise<string[]> {
  const { selection, reference, patterns, returns, extended } = query
  const tests = patterns.filter(Boolean).map((pattern) => patternTest(reference + pattern))
  const bySubscription = selection.includes('SUBSCRIBED')
  const withSubscriptions = bySubscription || returns.includes('SUBSCRIBED')
  const subscribed = new Set(
    withSubscriptions ? await store.subscriptions({ fromMemory: true }) : [],
  )
  const listed = await store.list({ fromMemory: true })
  const folders = new Map(listed.map(({ name, specialUse }) => [name, specialUse]))
  const parents = new Set([...folders.keys()].flatMap(parentsOf))

  const selected = [...(bySubscription ? subscribed : [...folders.keys(), ...parents])].filter(
    (name) => !selection.includes('SPECIAL-USE') || folders.get(name),
  )
  const aboveSelected = new Set(
    selection.includes('RECURSIVEMATCH') ? selected.flatMap(parentsOf) : [],
  )
  const names = unique([...selected, ...aboveSelected]).filter((name) =>
    tests.some((test) => test(name)),
  )
  return names.sort(compareText).map((name) => {
    const attributes = [
      !folders.has(name) && (extended ? '\\NonExistent' : '\\Noselect'),
      subscribed.has(name) && '\\Subscribed',
      parents.has(name) ? '\\HasChildren' : '\\HasNoChildren',
      folders.get(name),
    ].filter(Boolean)
    const childInfo = aboveSelected.has(name) ? ' ("CHILDINFO" ("SUBSCRIBED"))' : ''
    return `* LIST (${attributes.join(' ')}) "${SEPARATOR}" ${formatName(name)}${childInfo}`
  })
}

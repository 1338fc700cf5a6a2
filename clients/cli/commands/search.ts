import { type Command, InvalidArgumentError } from 'commander'
import type { Message } from '#mail'
import { type Criterion, FolderSearch, type ListedField } from '#mail/internal'
import { isTransient } from '#shared/errors'
import { commaList, each } from '../arguments.ts'
import { connect } from '../client.ts'
import { exitCodes, UsageError } from '../errors.ts'
import { messageJson } from '../mail/display.ts'
import {
  formatTime,
  type JsonOption,
  jsonOption,
  note,
  printResult,
  table,
  warn,
} from '../output.ts'
import { mailGroupOf, openFolders } from '../transfer/scope.ts'

type Lists = 'from' | 'to' | 'subject' | 'body' | 'flag' | 'without'

interface Options extends JsonOption, Partial<Record<Lists, string[]>> {
  folder?: string
  since?: number
  before?: number
}

type Hit = { folder: string; message: Message }

export function searchCommand(program: Command): void {
  mailGroupOf(program)
    .command('search')
    .description('find mail on this device that meets every condition')
    .argument('[text...]', 'anywhere in the header or the text')
    .option('--from <text>', "in the sender's name or address", each)
    .option('--to <text>', 'in To or Cc', each)
    .option('--subject <text>', 'in the subject', each)
    .option('--body <text>', 'in the text', each)
    .option('--since <day>', 'dated on or after this day, such as 2026-01-31', startOfDay)
    .option('--before <day>', 'dated before this day', startOfDay)
    .option('--flag <flags>', 'with these flags, with commas between', commaList)
    .option('--without <flags>', 'without these flags', commaList)
    .option('--folder <name>', 'only this folder (default: all)')
    .option(...jsonOption)
    .action(search)
}

async function search(texts: string[], options: Options, command: Command): Promise<void> {
  const of = criteriaFor(texts, options)
  if (of.length === 0) throw new UsageError('Give some text or an option to search by')
  const { mail, ringpost } = await connect(command)
  await mail.takeIn().catch((error: unknown) => {
    if (!isTransient(error)) throw error
    warn('New mail could not be fetched, so this may be out of date')
  })
  const searcher = new FolderSearch(ringpost.store, { type: 'and', of })
  const hits: Hit[] = []
  const missed = (what: string): void => {
    note(`Not searched, since the ring can't be reached: ${what}`)
    process.exitCode = exitCodes.failure
  }
  for (const { name, folder } of await openFolders(mail, options.folder, { orCached: true })) {
    try {
      const { matches, unsearched } = await searcher.search(folder)
      for (const message of matches) hits.push({ folder: name, message })
      if (unsearched > 0) missed(`${unsearched} in ${name}`)
    } catch (error) {
      if (!isTransient(error)) throw error
      missed(name)
    }
  }
  if (hits.length === 0) note('No mail matches')
  const json = hits.map(({ folder, message }) => ({ folder, ...messageJson(message) }))
  printResult(options, json, () => formatHits(hits))
}

function criteriaFor(texts: string[], options: Options): Criterion[] {
  const {
    from = [],
    to = [],
    subject = [],
    body = [],
    flag = [],
    without = [],
    since,
    before,
  } = options
  const listed = (field: ListedField, text: string): Criterion => ({ type: 'listed', field, text })
  // A shell eats the backslash of `\Seen`, so it may be left out.
  const flagged = (name: string): Criterion => ({
    type: 'or',
    of: [name, `\\${name}`].map((it) => ({ type: 'flag', flag: it })),
  })
  const dated: Criterion = { type: 'date', within: [[since ?? 0, (before ?? Infinity) - 1]] }
  return [
    ...(since === undefined && before === undefined ? [] : [dated]),
    ...flag.map(flagged),
    ...without.map((name): Criterion => ({ type: 'not', of: flagged(name) })),
    ...from.map((text) => listed('from', text)),
    ...to.map((text): Criterion => ({ type: 'or', of: [listed('to', text), listed('cc', text)] })),
    ...subject.map((text) => listed('subject', text)),
    ...body.map((text): Criterion => ({ type: 'body', text })),
    ...texts.map(
      (text): Criterion => ({
        type: 'or',
        of: [listed('subject', text), { type: 'text', text }],
      }),
    ),
  ]
}

/** In the local time zone, as lists show dates. */
function startOfDay(typed: string): number {
  const day = typed.trim()
  const start = new Date(`${day}T00:00`)
  if (/^\d{4}-\d\d-\d\d$/.test(day) && start.getDate() === Number(day.slice(-2)))
    return start.getTime()
  throw new InvalidArgumentError('Give a day as year-month-day, such as 2026-01-31.')
}

function formatHits(hits: Hit[]): string {
  const rows = hits.map(({ folder, message: { uid, date, received, sender, subject } }) => [
    folder,
    uid,
    formatTime(date ?? received),
    sender?.address || sender?.name || '(unknown)',
    subject,
  ])
  return hits.length === 0 ? '' : table([['FOLDER', 'UID', 'DATE', 'FROM', 'SUBJECT'], ...rows])
}

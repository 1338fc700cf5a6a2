import { type Command, InvalidArgumentError } from 'commander'
import type { Occurrence } from '#calendar'
import { groupBy } from '#shared/collections'
import { DAY } from '#shared/limits'
import { integer } from '../arguments.ts'
import { type JsonOption, jsonOption, note, printResult, table } from '../output.ts'
import { readAll } from './managing.ts'
import { openCalendars } from './open.ts'

interface AgendaOptions extends JsonOption {
  from?: string
  days: number
  zone?: string
  uids?: boolean
}

type Entry = Occurrence & { calendar: string }

export function agendaCommand(calendar: Command): void {
  calendar
    .command('agenda')
    .description('show what takes place')
    .argument('[calendar...]', 'by default, all that you can read')
    .option('--from <date>', 'the first day (default: today)', date)
    .option('--days <n>', 'how many days', integer(1, 36_600), 7)
    .option('--zone <name>', "the time zone to show it in (default: this machine's)")
    .option('--uids', 'show what `edit` and `remove` need: the UID, and the value for --on')
    .option(...jsonOption)
    .action(agenda)
}

async function agenda(names: string[], options: AgendaOptions, command: Command): Promise<void> {
  const { instantOf, localTime } = await import('#calendar/internal')
  const { zone, days, from = localTime(Date.now(), zone).slice(0, 10) } = options
  const calendars = await openCalendars(command)
  const views = await readAll(
    names.length > 0
      ? names.map((it) => calendars.open(it))
      : await calendars.list({ orCached: true }),
  )
  const range = { from, to: addDays(from, days), zone }
  const entries = views
    .flatMap(({ name, view }) => view.occurrences(range).map((it) => ({ calendar: name, ...it })))
    .sort((a, b) => a.start - b.start)
  if (entries.length === 0 && !options.json)
    note(`Nothing from ${from} to ${addDays(from, days - 1)}`)

  const clock = (instant: number): string => localTime(instant, zone).slice(11, 16)
  const cells = (entry: Entry): string[] => [
    '',
    timesOf(entry, from, clock),
    entry.summary + (entry.location && ` (${entry.location})`),
    ...(views.length > 1 ? [entry.calendar] : []),
    ...(options.uids ? [entry.uid, entry.occurrence ?? ''] : []),
  ]
  const exact = entries.map((it) => ({ ...it, start: new Date(it.start), end: new Date(it.end) }))
  printResult(options, exact, () => {
    const opening = instantOf(from, zone)
    const byDay = groupBy(entries, ({ start, firstDay }) => (start < opening ? from : firstDay))
    return [...byDay]
      .map(([day, those]) => `${weekdayOf(day)} ${day}\n${table(those.map(cells))}`)
      .join('\n\n')
  })
}

function timesOf(entry: Entry, from: string, clock: (instant: number) => string): string {
  const { allDay, start, end, firstDay, lastDay } = entry
  const isOneDay = firstDay === lastDay
  if (allDay) return isOneDay ? 'all day    ' : `until ${lastDay}`
  if (start === end) return clock(start).padEnd(11)
  const until = clock(end).replace('00:00', '24:00')
  if (isOneDay) return `${clock(start)}-${until}`
  return `${firstDay < from ? '' : `${clock(start)} `}until ${lastDay} ${until}`
}

function date(typed: string): string {
  const day = typed.trim()
  if (/^\d{4}-\d\d-\d\d$/.test(day) && !Number.isNaN(Date.parse(day)) && addDays(day, 0) === day)
    return day
  throw new InvalidArgumentError('Give a date such as 2026-03-09.')
}

function addDays(day: string, days: number): string {
  return new Date(Date.parse(day) + days * DAY).toISOString().slice(0, 10)
}

function weekdayOf(day: string): string {
  return new Date(day).toLocaleDateString('en', { weekday: 'short', timeZone: 'UTC' })
}

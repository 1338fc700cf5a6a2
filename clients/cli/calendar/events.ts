import { type Command, Option } from 'commander'
import type { CalendarEvent, EventFields } from '#calendar'
import { integer } from '../arguments.ts'
import { UsageError } from '../errors.ts'
import { type JsonOption, jsonOption, oneLine, print, printResult, table } from '../output.ts'
import { nameArgument, openCalendars } from './open.ts'

interface FieldOptions extends Omit<Partial<EventFields>, 'zone'> {
  zone?: string
  until?: string
  count?: number
}

type On = { on?: string }

const RULES = new Map([
  ...['daily', 'weekly', 'monthly', 'yearly'].map(
    (it) => [it, `FREQ=${it.toUpperCase()}`] as const,
  ),
  ['weekdays', 'FREQ=WEEKLY;BYDAY=MO,TU,WE,TH,FR'],
  ['never', ''],
])

const onOption = [
  '--on <time>',
  'one occurrence, by the date or time that the series gave it',
] as const
const START = '2026-03-09T14:30, or a date alone for all day'

export function eventCommands(calendar: Command): void {
  const add = calendar
    .command('add')
    .description('add an event, and print its UID')
    .argument(...nameArgument)
    .argument('<summary>')
    .requiredOption('--start <time>', START)
  withFields(add).action(
    async (
      name: string,
      summary: string,
      options: FieldOptions & { start: string },
      command: Command,
    ) => {
      const fields = { ...fieldsIn(options, ''), summary, start: options.start }
      print(await (await openCalendars(command)).open(name).add(fields))
    },
  )

  const edit = forEvent(calendar, 'edit', 'change an event, or one occurrence of it')
    .option('--summary <text>')
    .option('--start <time>', START)
  withFields(edit).action(change)

  forEvent(calendar, 'show', 'show an event')
    .option(...jsonOption)
    .action(async (name: string, uid: string, options: JsonOption & On, command: Command) => {
      const view = await (await openCalendars(command)).open(name).read({ orCached: true })
      const event = view.event(uid, { occurrence: options.on })
      printResult(options, event, () => readable(event))
    })

  forEvent(calendar, 'remove', 'delete an event, or one occurrence of it').action(
    async (name: string, uid: string, { on }: On, command: Command) => {
      await (await openCalendars(command)).open(name).remove(uid, { occurrence: on })
    },
  )
}

function forEvent(calendar: Command, verb: string, description: string): Command {
  return calendar
    .command(verb)
    .description(description)
    .argument(...nameArgument)
    .argument('<uid>', 'as `calendar agenda --uids` shows it')
    .option(...onOption)
}

function withFields(command: Command): Command {
  return command
    .option('--end <time>', 'for all day, the last day')
    .option('--zone <name>', 'such as Europe/Paris, or `floating` for wherever one is')
    .option('--repeat <rule>', `${[...RULES.keys()].join(', ')}, or an RRULE`)
    .addOption(new Option('--until <date>', 'the last day on which it repeats').conflicts('count'))
    .option('--count <n>', 'how often it takes place in all', integer(1))
    .option('--location <text>')
    .option('--description <text>')
}

async function change(
  name: string,
  uid: string,
  options: FieldOptions & On,
  command: Command,
): Promise<void> {
  const calendar = (await openCalendars(command)).open(name)
  const endsAnew = options.repeat === undefined && (options.until ?? options.count) !== undefined
  const before = endsAnew ? (await calendar.read()).event(uid) : undefined
  const changes = fieldsIn(options, before?.repeat ?? '')
  if (Object.values(changes).every((it) => it === undefined)) {
    throw new UsageError('Say what to change, as with --summary or --start')
  }
  await calendar.update(uid, changes, { occurrence: options.on, ifMatch: before?.etag })
}

function fieldsIn(options: FieldOptions, presentRule: string): Partial<EventFields> {
  const { summary, start, end, zone, location, description, until, count } = options
  let repeat = RULES.get(options.repeat?.toLowerCase() ?? '') ?? options.repeat
  if (repeat && !repeat.includes('=')) {
    throw new UsageError(
      `--repeat takes ${[...RULES.keys()].join(', ')}, or a rule such as FREQ=WEEKLY;INTERVAL=2`,
    )
  }
  if (until !== undefined || count !== undefined) {
    const endless = (repeat ?? presentRule)
      .split(';')
      .filter((it) => /^(?!UNTIL=|COUNT=)./i.test(it))
    if (endless.length === 0) throw new UsageError('--until and --count need --repeat')
    repeat = [
      ...endless,
      count ? `COUNT=${count}` : `UNTIL=${until?.replace(/[-:]/g, '').replace(' ', 'T')}`,
    ].join(';')
  }
  return {
    summary,
    start,
    end,
    zone: zone === 'floating' ? null : zone,
    repeat,
    location,
    description,
  }
}

function readable({
  summary,
  start,
  end,
  zone,
  repeat,
  location,
  author,
  description,
}: CalendarEvent): string {
  const rows = Object.entries({
    Start: start,
    End: end,
    Zone: zone ?? '',
    Repeats: repeat,
    Location: location,
    'Changed by': author,
  })
  const facts = table(
    rows.filter(([, value]) => value).map(([label, value]) => [`${label}:`, value]),
  )
  return [oneLine(summary), facts, description].filter(Boolean).join('\n\n')
}

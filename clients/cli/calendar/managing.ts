import type { Command } from 'commander'
import type { Calendar, Details } from '#calendar'
import { hasCode } from '#shared/errors'
import { commaList } from '../arguments.ts'
import { UsageError } from '../errors.ts'
import { type JsonOption, jsonOption, printResult, table, warn } from '../output.ts'
import { nameArgument, openCalendars } from './open.ts'

type Settings = Partial<Details> & { readers?: string[]; writers?: string[] }

export function managingCommands(calendar: Command): void {
  withSettings(
    calendar.command('create').description('create a calendar').argument('<name>'),
  ).action(async (name: string, { title, color, readers, writers }: Settings, command: Command) => {
    await (await openCalendars(command)).create(name, { title, color, readers, writers })
  })

  withSettings(calendar.command('configure').argument(...nameArgument))
    .description("change a calendar's title, or replace its readers or writers ('' for none)")
    .action(
      async (name: string, { title, color, readers, writers }: Settings, command: Command) => {
        if ([title, color, readers, writers].every((it) => it === undefined)) {
          throw new UsageError('Give --title, --color, --readers or --writers')
        }
        const calendars = await openCalendars(command)
        await calendars.open(name).describe({ title, color })
        if (readers || writers) await calendars.configure(name, { readers, writers })
      },
    )

  calendar
    .command('list')
    .description('list the calendars that you can read')
    .option(...jsonOption)
    .action(list)

  calendar
    .command('delete')
    .description('delete a calendar of your own, for everyone and for good')
    .argument('<name>')
    .action(async (name: string, _options, command: Command) => {
      await (await openCalendars(command)).delete(name)
    })
}

/** A calendar whose key has not been handed over yet must not hide the others. */
export function readAll(calendars: Calendar[]) {
  const reading = calendars.map(async (calendar) => {
    try {
      return [{ name: calendar.name, view: await calendar.read({ orCached: true }) }]
    } catch (error) {
      if (!hasCode(error, 'awaiting_key')) throw error
      warn(error.message)
      return []
    }
  })
  return Promise.all(reading).then((all) => all.flat())
}

function withSettings(command: Command): Command {
  return command
    .option('--title <text>', 'what calendar programs show; unlike the name, it is encrypted')
    .option('--color <color>', 'such as #3366cc')
    .option('--readers <names>', 'people and groups who may read it', commaList)
    .option('--writers <names>', 'people and groups who may change it', commaList)
}

async function list(options: JsonOption, command: Command): Promise<void> {
  const calendars = await openCalendars(command)
  const rows = await Promise.all(
    (await readAll(await calendars.list())).map(async ({ name, view }) => {
      const { title, color } = view.details
      return { name, title, color, events: view.items.size, ...(await calendars.settings(name)) }
    }),
  )
  const cells = rows.map((it) => [
    it.name,
    it.title,
    it.events,
    it.writers.join(),
    it.readers.join(),
  ])
  printResult(options, rows, () =>
    rows.length > 0 ? table([['NAME', 'TITLE', 'EVENTS', 'WRITERS', 'READERS'], ...cells]) : '',
  )
}

import type { Command } from 'commander'
import { agendaCommand } from '../calendar/agenda.ts'
import { eventCommands } from '../calendar/events.ts'
import { fileCommands } from '../calendar/files.ts'
import { managingCommands } from '../calendar/managing.ts'

export function calendarCommands(program: Command): void {
  const calendar = program.command('calendar').description('keep calendars, alone or with others')
  for (const add of [agendaCommand, eventCommands, fileCommands, managingCommands]) add(calendar)
}

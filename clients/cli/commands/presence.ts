import type { Command } from 'commander'
import { connect } from '../client.ts'
import { type JsonOption, note } from '../output.ts'
import { jsonLinesOption, printLine, runUntilStopped } from './watch.ts'

export function presenceCommands(program: Command): void {
  const presence = program.command('presence').description('say and see who is online')

  presence
    .command('announce')
    .description('show this account as online until you stop the command')
    .argument('[status]', 'what others see', 'online')
    .action(async (status: string, _options: object, command: Command) => {
      const { ringpost } = await connect(command)
      note(`Showing ${ringpost.name} as ${status} until you stop this command`)
      await runUntilStopped((signal) => ringpost.presence.announce({ status, signal }))
    })

  presence
    .command('watch')
    .description('print a line whenever one of these people comes, goes or changes their status')
    .argument('<name...>')
    .option(...jsonLinesOption)
    .action(async (names: string[], options: JsonOption, command: Command) => {
      const { ringpost } = await connect(command)
      await runUntilStopped(async (signal) => {
        for await (const change of ringpost.presence.watch(names, { signal })) {
          printLine(options, change, [change.name, change.status ?? '(offline)'])
        }
      })
    })
}

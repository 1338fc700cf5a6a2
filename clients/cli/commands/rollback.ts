import type { Command } from 'commander'
import { Mail } from '#mail'
import type { Ringpost, RollbackStatus } from '#sdk'
import { openHome } from '../home.ts'
import { formatTime, type JsonOption, jsonOption, note, printResult } from '../output.ts'

export function rollbackCommands(program: Command): void {
  const group = program
    .command('rollback')
    .description('deal with a ring that was restored to an older state')
  const subcommand = (name: string, description: string, work?: Work): void => {
    group
      .command(name)
      .description(description)
      .option(...jsonOption)
      .action((options: JsonOption, command: Command) => run(options, command, work))
  }
  subcommand('status', 'show when the ring was restored, and from how old a backup')
  subcommand('put-back', 'write the newer data that this device holds to the ring again', (it) =>
    it.rollback.putBack(),
  )
  subcommand('accept', 'carry on from the ring as it is, giving up the newer data', (it) =>
    it.rollback.accept(),
  )
}

type Work = (ringpost: Ringpost) => Promise<void>

async function run(options: JsonOption, command: Command, choose?: Work): Promise<void> {
  const ringpost = await openHome(command)
  await choose?.(ringpost)
  if (choose && ringpost.hasAccount) {
    note('Going through the folders')
    // Reading each carries the choice out. A move that was put back has left its mail in two places.
    await new Mail(ringpost).folders.finishMoves()
  }
  const status = await ringpost.rollback.status()
  printResult(options, status, () => formatStatus(status))
}

function formatStatus(status: RollbackStatus | null): string {
  if (!status) return 'The ring has never been restored from a backup.'
  const { restoredAt, backupTime, choice, unmended } = status
  const choices = {
    'put-back': 'This device puts back the newer data that it holds.',
    accept: 'This device has accepted the ring as it is.',
    none: 'If this device holds newer data, run `ringpost rollback put-back` or `ringpost rollback accept`.',
  }
  return [
    `The ring was restored on ${formatTime(restoredAt)}, from a backup of ${formatTime(backupTime)}.`,
    choices[choice ?? 'none'],
    ...unmended.map((name) => `The later changes to ${name} could not be put back. Check them.`),
  ].join('\n')
}

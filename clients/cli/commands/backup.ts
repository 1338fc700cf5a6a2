import type { Command } from 'commander'
import type { BackupInfo, RestoreOptions } from '#sdk'
import { backupSource, writeWhole } from '../backup-files.ts'
import { exitCodes } from '../errors.ts'
import { openHome } from '../home.ts'
import {
  formatBytes,
  formatTime,
  type JsonOption,
  jsonOption,
  printResult,
  warn,
} from '../output.ts'
import { untilStopped } from '../signals.ts'
import { progressLine } from '../transfer/progress.ts'

export function backupCommands(program: Command): void {
  program
    .command('backup')
    .description("save the whole ring, still encrypted, while it is in use (from the admin's home)")
    .argument(
      '<file>',
      'where to write it. An older backup there is replaced once this one is whole',
    )
    .option('--since <file>', 'be incremental: leave out the data that this earlier backup has')
    .option(...jsonOption)
    .action(backup)

  program
    .command('restore')
    .description("fill an empty ring from a backup (from the admin's home). Repeat it to resume")
    .argument('<file...>', 'a full backup, and any incremental ones that add to it')
    .option('--check', 'only check the files, without the ring')
    .option(...jsonOption)
    .action(restore)
}

async function backup(
  path: string,
  options: JsonOption & { since?: string },
  command: Command,
): Promise<void> {
  const { backups } = await openHome(command)
  const since = options.since === undefined ? undefined : await backupSource(options.since)
  const onProgress = progressLine(
    ({ done, bytes }: { done: number; bytes: number }) =>
      `Saved ${formatBytes(bytes)} (about ${Math.floor(100 * done)}%)`,
  )
  const signal = stopSignal('Stopped. No backup was written')
  const info = await writeWhole(path, options.since, (write) =>
    backups.create(write, { since, onProgress, signal }),
  )
  const kind = info.base ? `incremental since ${formatTime(info.base.time)}` : 'full'
  const summary = `Saved ${info.items} items to ${path} (${formatBytes(info.bytes)}, ${kind})`
  printResult(options, info, () => summary)
  if (reportUnreadable(info)) process.exitCode = exitCodes.failure
}

async function restore(
  paths: string[],
  options: JsonOption & { check?: boolean },
  command: Command,
): Promise<void> {
  const { backups } = await openHome(command)
  const sources = await Promise.all(paths.map(backupSource))
  const onProgress: RestoreOptions['onProgress'] = progressLine(
    ({ step, bytes }) => `${step === 'checking' ? 'Checked' : 'Restored'} ${formatBytes(bytes)}`,
  )
  const info = await (options.check
    ? backups.verify(sources, { onProgress })
    : backups.restore(sources, { onProgress }))
  const what = `the backup of ${formatTime(info.time)}, with ${info.items} items`
  printResult(options, info, () => (options.check ? `No fault in ${what}` : `Restored ${what}`))
  reportUnreadable(info)
}

function reportUnreadable({ unreadable }: BackupInfo): boolean {
  for (const handle of unreadable) warn(`Block ${handle} is left out: the ring had no good copy`)
  return unreadable.length > 0
}

/** Lets the command clean up, which tells the ring to stop keeping its state. */
function stopSignal(message: string): AbortSignal {
  const controller = new AbortController()
  void untilStopped().then(() => controller.abort(new Error(message)))
  return controller.signal
}

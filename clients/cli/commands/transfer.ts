import { statSync } from 'node:fs'
import { type Command, Option } from 'commander'
import {
  type ExportTotals,
  exportMail,
  type ImportTotals,
  importMail,
  type Problem,
} from '#mail/internal'
import { connect } from '../client.ts'
import { exitCodes, UsageError } from '../errors.ts'
import { formatBytes, type JsonOption, jsonOption, note, oneLine, printResult } from '../output.ts'
import { progressLine } from '../transfer/progress.ts'
import { mailGroupOf, openFolders } from '../transfer/scope.ts'

interface Options extends JsonOption {
  folder?: string
  format?: 'mbox' | 'maildir'
}

export function transferCommands(program: Command): void {
  const mail = mailGroupOf(program)
  mail
    .command('import')
    .description('bring mail in; a repeat adds only what is missing')
    .argument('<path>', 'an .eml, a folder of them, an mbox, a folder of those, or a Maildir')
    .option('--folder <name>', 'where it goes, with its own folders beneath (default: INBOX)')
    .option(...jsonOption)
    .action(runImport)

  mail
    .command('export')
    .description('write all mail to a new mbox or Maildir')
    .argument('<path>', 'a new file, or a new or empty folder')
    .addOption(
      new Option('--format <format>', 'default: maildir if PATH is a folder').choices([
        'mbox',
        'maildir',
      ]),
    )
    .option('--folder <name>', 'only this folder')
    .option(...jsonOption)
    .action(runExport)
}

async function runImport(path: string, options: Options, command: Command): Promise<void> {
  statSync(path)
  const { findMail } = await import('../transfer/sources.ts')
  const { mail } = await connect(command)
  const describe = ({ added, present, bytes }: ImportTotals): string =>
    `${added} added, ${present} there already (${formatBytes(bytes)})`
  const problems: Problem[] = []
  const totals = await importMail(mail.folders, findMail(path, options.folder), {
    onProgress: progressLine((it) => `Importing: ${describe(it)}`),
    onProblem: reporter(problems),
  }).catch((error: unknown) => {
    note('The import stopped. Run it again to go on from here.')
    throw error
  })
  if (totals.added + totals.present + totals.failed === 0) note(`There is no mail in ${path}`)
  const failures = totals.failed > 0 ? `, ${totals.failed} not imported` : ''
  printResult(options, { ...totals, problems }, () => describe(totals) + failures)
}

async function runExport(path: string, options: Options, command: Command): Promise<void> {
  if (path === '') throw new UsageError('The path is empty')
  const { maildirWriter, mboxWriter } = await import('../transfer/writers.ts')
  const { mail } = await connect(command)
  const problems: Problem[] = []
  const onProblem = reporter(problems)
  for (const reason of (await mail.takeIn()).setAside) onProblem({ place: 'New mail', reason })
  const opened = await openFolders(mail, options.folder)
  // The one folder that was asked for becomes the export's own INBOX.
  const folders = options.folder ? opened.map((it) => ({ ...it, name: 'INBOX' })) : opened

  const isFolder = /[/\\]$/.test(path) || statSync(path, { throwIfNoEntry: false })?.isDirectory()
  const { format = isFolder ? 'maildir' : 'mbox' } = options
  const writer = await (format === 'mbox' ? mboxWriter : maildirWriter)(path)
  const describe = ({ exported, bytes }: ExportTotals): string =>
    `${exported} exported (${formatBytes(bytes)})`
  const onProgress = progressLine<ExportTotals>((it) => `Exporting: ${describe(it)}`)
  const totals = await exportMail(folders, writer, { onProgress, onProblem })
    .finally(writer.close)
    .catch((error: unknown) => {
      note(`The export stopped, so ${path} is incomplete. Delete it, and export again.`)
      throw error
    })
  printResult(options, { ...totals, problems }, () => describe(totals))
}

function reporter(problems: Problem[]): (problem: Problem) => void {
  return (problem) => {
    problems.push(problem)
    note(oneLine(`${problem.place}: ${problem.reason}`))
    process.exitCode = exitCodes.failure
  }
}

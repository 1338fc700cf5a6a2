import type { Command } from 'commander'
import { acceptGrant, type GuestOperation } from '#sdk'
import { commaList, duration } from '../arguments.ts'
import { connect } from '../client.ts'
import { storageOf } from '../home.ts'
import { formatTime, type JsonOption, jsonOption, note, printResult, table } from '../output.ts'
import { describeQuota, type QuotaOptions, quotaFrom, withQuotaOptions } from './usage.ts'

interface IssueOptions extends JsonOption, QuotaOptions {
  allow: GuestOperation[]
  expires?: number
  title?: string
}

export function grantCommands(program: Command): void {
  const grants = program.command('grant').description('let guests use queues, topics and spaces')

  withQuotaOptions(grants.command('issue'))
    .description('print a code for a guest')
    .argument('<prefix>', 'the start of the names that it covers, such as jobs- or alice/jobs-')
    .requiredOption('--allow <operations>', 'push, pop, publish, subscribe, read, write', commaList)
    .option('--expires <time>', 'how long it lasts (default: 30d)', duration)
    .option('--title <title>', 'a note for yourself')
    .option(...jsonOption)
    .action(issue)

  grants
    .command('list')
    .description('list the grants of yours that still work')
    .option(...jsonOption)
    .action(list)

  grants
    .command('revoke')
    .description('end a grant, and replace the keys that its guest has')
    .argument('<id>')
    .action(async (id: string, _options, command: Command) => {
      await (await connect(command)).ringpost.grants.revoke(id)
    })

  grants
    .command('accept')
    .description('set up a new home as a guest')
    .argument('<code...>')
    .action((pieces: string[], _options, command: Command) =>
      acceptGrant(pieces.join(''), { storage: storageOf(command) }),
    )
}

async function issue(prefix: string, options: IssueOptions, command: Command): Promise<void> {
  const { allow: operations, expires: validFor, title } = options
  const { grants } = (await connect(command)).ringpost
  const grant = await grants.issue({
    prefix,
    operations,
    validFor,
    title,
    quota: quotaFrom(options),
  })
  printResult(options, { ...grant, expires: new Date(grant.expires) }, () => grant.code)
  note(`Pass this on privately, for \`ringpost grant accept CODE\`. Its id is ${grant.id}.`)
}

async function list(options: JsonOption, command: Command): Promise<void> {
  const grants = await (await connect(command)).ringpost.grants.list()
  const rows = grants.map(({ id, prefix, operations, expires, quota, title }) => [
    id,
    prefix,
    operations.join(','),
    formatTime(expires),
    describeQuota(quota),
    title,
  ])
  const headings = ['ID', 'PREFIX', 'ALLOWS', 'EXPIRES', 'QUOTA', 'TITLE']
  const shown = grants.map((it) => ({ ...it, expires: new Date(it.expires) }))
  printResult(options, shown, () => (rows.length > 0 ? table([headings, ...rows]) : ''))
}

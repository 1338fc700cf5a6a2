import { type Command, InvalidArgumentError } from 'commander'
import type { QueueOptions, QueueReport } from '#sdk'
import { commaList, integer, size } from '../arguments.ts'
import { connect } from '../client.ts'
import { UsageError } from '../errors.ts'
import { type JsonOption, jsonOption, printResult, table } from '../output.ts'
import { nameArgument, tagOption } from './options.ts'

/** Commander turns a parser's null into an empty string, so no limit is Infinity until `settingsIn`. */
interface Typed {
  pushers?: string[]
  poppers?: string[]
  maxDepth?: number
  maxAttempts?: number
  quotaBytes?: number
  quotaWrites?: number
}

export function managingCommands(group: Command): void {
  withSettings(group.command('create').description('make a queue'))
    .option('--nodes <nodes>', 'keep it on these nodes, as `queue nodes` names them', commaList)
    .action(async (name: string, typed: Typed & { nodes?: string[] }, command: Command) => {
      const nodes = typed.nodes?.map((node) => node.toLowerCase())
      await (await connect(command)).ringpost.queues.create(name, { ...settingsIn(typed), nodes })
    })

  withSettings(
    group.command('configure').description('replace the settings that are given'),
  ).action(async (name: string, typed: Typed, command: Command) => {
    const settings = settingsIn(typed)
    if (Object.values(settings).every((it) => it === undefined))
      throw new UsageError('Give a setting to change. --help lists them')
    await (await connect(command)).ringpost.queues.configure(name, settings)
  })

  group
    .command('delete')
    .description('delete a queue and all that is in it')
    .argument('<name>')
    .action(async (name: string, _options: object, command: Command) => {
      await (await connect(command)).ringpost.queues.delete(name)
    })

  group
    .command('list')
    .description('list your own queues')
    .option(...jsonOption)
    .action(async (options: JsonOption, command: Command) => {
      const names = (await (await connect(command)).ringpost.queues.list()).sort()
      printResult(options, names, () => names.join('\n'))
    })

  group
    .command('nodes')
    .description('list the nodes that a queue can be kept on')
    .option(...jsonOption)
    .action(async (options: JsonOption, command: Command) => {
      const nodes = await (await connect(command)).ringpost.queues.nodes()
      printResult(options, nodes, () => table(nodes.map((it) => [it.name, it.region ?? ''])))
    })

  group
    .command('info')
    .description("show a queue's depth, settings and replicas")
    .argument(...nameArgument)
    .option(...tagOption)
    .option(...jsonOption)
    .action(info)
}

function withSettings(command: Command): Command {
  return command
    .argument('<name>')
    .option('--pushers <names>', "people and groups who may push, or '' for none", commaList)
    .option('--poppers <names>', "people and groups who may pop, or '' for none", commaList)
    .option('--max-depth <n|none>', 'refuse pushes beyond so many entries', limit)
    .option('--max-attempts <n|none>', 'deliveries before an entry is a dead letter', limit)
    .option('--quota-bytes <n|none>', 'the most that it may hold, such as 500MB', byteLimit)
    .option('--quota-writes <n|none>', 'the most push requests in a minute', limit)
}

function limit(typed: string): number {
  return isNone(typed) ? Infinity : integer(1)(typed)
}

function byteLimit(typed: string): number {
  const bytes = isNone(typed) ? Infinity : size(typed)
  if (bytes > 0) return bytes
  throw new InvalidArgumentError('Give a size of 1 or more, or none.')
}

function isNone(typed: string): boolean {
  return typed.trim().toLowerCase() === 'none'
}

function settingsIn(typed: Typed): QueueOptions {
  const orNull = (it?: number): number | null | undefined => (it === Infinity ? null : it)
  const quota = {
    ...(typed.quotaBytes && { bytes: orNull(typed.quotaBytes) }),
    ...(typed.quotaWrites && { writesPerMinute: orNull(typed.quotaWrites) }),
  }
  return {
    pushers: typed.pushers,
    poppers: typed.poppers,
    maxDepth: orNull(typed.maxDepth),
    maxAttempts: orNull(typed.maxAttempts),
    quota: Object.keys(quota).length > 0 ? quota : undefined,
  }
}

async function info(
  name: string,
  options: JsonOption & { tag?: string },
  command: Command,
): Promise<void> {
  const { queues } = (await connect(command)).ringpost
  const queue = queues.open(name)
  const settings = await queues.settings(name)
  const [report, dead] = await Promise.all([
    queue.tagged(options.tag?.toLowerCase() ?? '').inspect(),
    queue.deadLetters.inspect(),
  ])
  const listed = (replicas: QueueReport['replicas']): string =>
    replicas.map(({ node, alive }) => (alive ? node : `${node} (down)`)).join(', ')
  printResult(options, { name: queue.name, ...report, deadLetters: dead.depth, ...settings }, () =>
    table([
      ['Name', queue.name],
      ['Depth', report.depth],
      ['Dead letters', dead.depth],
      ['Pushers', settings.pushers?.join(', ') || 'only the owner'],
      ['Poppers', settings.poppers?.join(', ') || 'only the owner'],
      ['Max depth', settings.maxDepth ?? 'none'],
      ['Max attempts', settings.maxAttempts ?? 'none'],
      ['Quota of bytes', settings.quota?.bytes ?? 'none'],
      ['Quota of writes', settings.quota?.writesPerMinute ?? 'none'],
      ['Replicas', listed(report.replicas)],
    ]),
  )
}

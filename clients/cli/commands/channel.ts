import type { Command } from 'commander'
import {
  type ChannelOptions,
  type Channels,
  type Json,
  RingpostError,
  type WriteResult,
} from '#sdk'
import { commaList, integer } from '../arguments.ts'
import { connect } from '../client.ts'
import { exitCodes, UsageError } from '../errors.ts'
import { charset, decodeText, parseJson, readInput } from '../input.ts'
import { type JsonOption, jsonOption, note, printJson, printResult, table } from '../output.ts'
import { describeQuota, quotaFrom } from './usage.ts'
import { printLine, runUntilStopped } from './watch.ts'

const nameArgument = ['<name>', "`scores` for your own, or `alice/scores` for Alice's"] as const
const PATH = "a JSON Pointer such as /teams/0/name, or '' for the whole document"
/** The output is JSON anyway, and scripts that pass it everywhere should not fail here. */
const idleJsonOption = ['--json', 'the same as without'] as const

export function channelCommands(program: Command): void {
  const group = program.command('channel').description('keep a JSON document in sync')
  managingCommands(group)

  group
    .command('set')
    .description('put a value at a path; exits 75 if it waits in the outbox')
    .argument(...nameArgument)
    .argument('<path>', PATH)
    .argument('<json>', 'the value, or - to read it from stdin')
    .option('--charset <name>', "stdin's encoding, if it is not UTF-8 or marked", charset)
    .action(set)

  group
    .command('remove')
    .description('remove the value at a path; exits 75 if that waits in the outbox')
    .argument(...nameArgument)
    .argument('<path>', PATH)
    .action(async (name: string, path: string, _options: object, command: Command) => {
      report(await (await channelsOf(command)).open(name).document.remove(path))
    })

  group
    .command('get')
    .description('print the value at a path')
    .argument(...nameArgument)
    .argument('[path]', PATH, '')
    .option(...idleJsonOption)
    .action(get)

  group
    .command('watch')
    .description('print the value at a path as a line of JSON, now and whenever it changes')
    .argument(...nameArgument)
    .argument('[path]', PATH, '')
    .option('--count <n>', 'end after N lines', integer(1))
    .option(...idleJsonOption)
    .action(watch)
}

function managingCommands(group: Command): void {
  withAccess(group.command('create'))
    .description('create a channel, which only you can use unless you name others')
    .action(async (name: string, { readers, writers }: ChannelOptions, command: Command) => {
      const channel = await (await channelsOf(command)).create(name, { readers, writers })
      note(`Created the channel ${channel.name}`)
    })

  withAccess(group.command('configure'))
    .description('replace the lists that are given')
    .action(async (name: string, { readers, writers }: ChannelOptions, command: Command) => {
      if (!readers && !writers) throw new UsageError('Give --readers or --writers')
      await (await channelsOf(command)).configure(name, { readers, writers })
    })

  group
    .command('info')
    .description("show a channel's version, access lists and quota")
    .argument(...nameArgument)
    .option(...jsonOption)
    .action(info)

  group
    .command('list')
    .description('list your own channels')
    .option('--shared', 'list all that you can read, by their full names')
    .option(...jsonOption)
    .action(async (options: JsonOption & { shared?: boolean }, command: Command) => {
      const channels = await channelsOf(command)
      const names = (await (options.shared ? channels.shared() : channels.list())).sort()
      printResult(options, names, () => names.join('\n'))
    })

  group
    .command('delete')
    .description('delete a channel and its content for good')
    .argument('<name>')
    .action(async (name: string, _options: object, command: Command) => {
      await (await channelsOf(command)).delete(name)
      note(`Deleted the channel ${name}`)
    })
}

function withAccess(command: Command): Command {
  return command
    .argument('<name>')
    .option('--readers <names>', "people and groups who may read, or '' for none", commaList)
    .option('--writers <names>', "people and groups who may also write, or '' for none", commaList)
}

async function channelsOf(command: Command): Promise<Channels> {
  return (await connect(command)).ringpost.channels
}

async function set(
  name: string,
  path: string,
  typed: string,
  options: { charset?: string },
  command: Command,
): Promise<void> {
  const text = typed === '-' ? decodeText(await readInput('-'), options.charset) : typed
  const value = parseJson(text) as Json
  report(await (await channelsOf(command)).open(name).document.set(path, value))
}

function report(result: WriteResult): void {
  if (result === 'stored') return
  note(
    'The edit waits in the outbox. Do not repeat it: ' +
      '`ringpost outbox flush` or the next command that reaches the ring will finish it.',
  )
  process.exitCode = exitCodes.waiting
}

async function get(name: string, path: string, _options: object, command: Command): Promise<void> {
  const channel = (await channelsOf(command)).open(name)
  const value = await channel.document.get(path)
  if (value === undefined && path !== '')
    throw new RingpostError('not_found', `${channel.name} has nothing at ${path}`)
  printJson(value ?? null)
}

async function watch(
  name: string,
  path: string,
  options: { count?: number },
  command: Command,
): Promise<void> {
  const { document } = (await channelsOf(command)).open(name)
  await runUntilStopped(async (signal) => {
    let left = options.count ?? Infinity
    for await (const value of document.watch(path, { signal })) {
      printLine({ json: true }, value ?? null, [])
      if (--left === 0) break
    }
  })
}

async function info(name: string, options: JsonOption, command: Command): Promise<void> {
  const channels = await channelsOf(command)
  const channel = channels.open(name)
  const [settings, { version, by }] = await Promise.all([channels.settings(name), channel.read()])
  const changedBy = by?.sender ?? null
  printResult(options, { name: channel.name, version, changedBy, ...settings }, () =>
    table([
      ['Name', channel.name],
      ['Version', changedBy ? `${version}, by ${by?.guest ? 'a guest of ' : ''}${changedBy}` : 0],
      ['Readers', settings.readers?.join(', ') || 'only the writers'],
      ['Writers', settings.writers?.join(', ') || 'only the owner'],
      ['Quota', describeQuota({ ...quotaFrom({}), ...settings.quota })],
    ]),
  )
}

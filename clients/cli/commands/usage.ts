import { type Command, Option } from 'commander'
import type { Quota, Ringpost, Usage } from '#sdk'
import { integer, size } from '../arguments.ts'
import { connectAdmin } from '../client.ts'
import { UsageError } from '../errors.ts'
import { formatBytes, type JsonOption, jsonOption, printResult, table } from '../output.ts'

const shareKinds = {
  queue: 'queues',
  topic: 'topics',
  space: 'spaces',
  channel: 'channels',
} as const
type Kind = keyof typeof shareKinds
const kinds = Object.keys(shareKinds) as Kind[]

/** Says that the name is not an account's. */
type KindOption = Partial<Record<Kind | 'grant', boolean>>

export interface QuotaOptions {
  bytes?: number
  writesPerMinute?: number
}

export function usageCommands(program: Command): void {
  withKindOptions(program.command('usage'), [...kinds, 'grant'])
    .description(
      'show what an account, queue, topic, space, channel or grant stores, and its quota',
    )
    .argument('[name]', 'default: your account')
    .option(...jsonOption)
    .action(showUsage)

  withQuotaOptions(withKindOptions(program.command('quota'), kinds))
    .description("replace a quota; registry@DOMAIN holds the default for a domain's accounts")
    .argument('<name>')
    .addOption(new Option('--clear', 'remove the quota').conflicts(['bytes', 'writesPerMinute']))
    .action(setQuota)
}

export function withQuotaOptions(command: Command): Command {
  return command
    .option('--bytes <size>', 'how much it may store, such as 500MB or 2GiB', size)
    .option('--writes-per-minute <n>', 'how often it may write', integer(0))
}

export function quotaFrom({ bytes, writesPerMinute }: QuotaOptions): Quota {
  return { bytes: bytes ?? null, writesPerMinute: writesPerMinute ?? null }
}

export function describeQuota({ bytes, writesPerMinute }: Quota): string {
  const parts = [
    bytes === null ? [] : formatBytes(bytes),
    writesPerMinute === null ? [] : `${writesPerMinute} writes a minute`,
  ]
  return parts.flat().join(', ') || 'none'
}

function withKindOptions(command: Command, all: string[]): Command {
  for (const kind of all) {
    const others = all.filter((it) => it !== kind)
    command.addOption(new Option(`--${kind}`, `NAME is a ${kind}`).conflicts(others))
  }
  return command
}

async function showUsage(
  name: string | undefined,
  options: JsonOption & KindOption,
  command: Command,
): Promise<void> {
  const usage = await usageOf(await connectAdmin(command), name, options)
  const rows = [
    ['used', formatBytes(usage.bytes)],
    ['quota', describeQuota(usage.quota)],
  ]
  printResult(options, usage, () => table(rows))
}

function usageOf(
  ringpost: Ringpost,
  name: string | undefined,
  options: KindOption,
): Promise<Usage> {
  const kind = kinds.find((it) => options[it])
  if (!kind && !options.grant) return ringpost.names.usage(name)
  if (name === undefined) throw new UsageError(`Say which ${kind ?? 'grant'}`)
  return (kind ? ringpost[shareKinds[kind]] : ringpost.grants).usage(name)
}

async function setQuota(
  name: string,
  options: QuotaOptions & KindOption & { clear?: boolean },
  command: Command,
): Promise<void> {
  if ((options.clear ?? options.bytes ?? options.writesPerMinute) === undefined)
    throw new UsageError('Give --bytes, --writes-per-minute or --clear')
  const ringpost = await connectAdmin(command)
  const quota = quotaFrom(options)
  const kind = kinds.find((it) => options[it])
  if (kind) await ringpost[shareKinds[kind]].configure(name, { quota })
  else await ringpost.names.setQuota(name, options.clear ? null : quota)
}

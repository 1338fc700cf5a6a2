import type { Command } from 'commander'
import { type EntryInfo, RingpostError } from '#sdk'
import { listNames } from '#shared/directory/change'
import { connectAdmin } from '../client.ts'
import { exitCodes, UsageError } from '../errors.ts'
import { type JsonOption, jsonOption, print, printResult, table } from '../output.ts'
import { untilStopped } from '../signals.ts'
import { describeQuota } from './usage.ts'

export function nameCommands(program: Command): void {
  const names = program.command('name').description("look up and look after the directory's names")
  readingCommands(names)
  changingCommands(names)
}

function readingCommands(names: Command): void {
  names
    .command('list')
    .description('list the people, groups and aliases of a domain')
    .argument('[prefix]')
    .option('--domain <domain>', 'default: your own')
    .option(...jsonOption)
    .action(list)

  names
    .command('show')
    .description('show an entry, verified on this device')
    .argument('<name>')
    .option(...jsonOption)
    .action(showEntry)

  names
    .command('watch')
    .description('show an entry now and after each change, until interrupted')
    .argument('<name>')
    .option('--json', 'print a JSON value for each version')
    .action(watch)

  names
    .command('locate')
    .description("list the connect sites of a service's members")
    .argument('<service>')
    .option(...jsonOption)
    .action(async (service: string, options: JsonOption, command: Command) => {
      const sites = await (await connectAdmin(command)).groups.locate(service)
      printResult(options, sites, () => table(sites.map(({ name, site }) => [name, site])))
    })

  names
    .command('check')
    .description('say whether a name is in a group; exits 1 if it is not')
    .argument('<name>')
    .argument('<group>')
    .option('--direct', 'do not look into nested groups')
    .option(...jsonOption)
    .action(check)
}

function changingCommands(names: Command): void {
  const suspensions = [
    ['suspend', 'stop a name from doing or receiving anything; it loses nothing'],
    ['resume', 'end a suspension'],
  ] as const
  for (const [verb, description] of suspensions) {
    names
      .command(verb)
      .description(description)
      .argument('<name>')
      .action(async (name: string, _options, command: Command) => {
        await (await connectAdmin(command)).names.setSuspended(name, verb === 'suspend')
      })
  }

  names
    .command('delete')
    .description('delete a name for good')
    .argument('<name>')
    .option('--force', 'needed for a person, whose mail can then never be read again')
    .action(remove)

  names
    .command('alias')
    .description('create another name for a person or a group')
    .argument('<alias>')
    .argument('<target>')
    .action(async (alias: string, target: string, _options, command: Command) => {
      await (await connectAdmin(command)).names.createAlias(alias, target)
    })

  names
    .command('set')
    .description('set an attribute, which every member and the edge can read')
    .argument('<name>')
    .argument('<key>')
    .argument('<value>')
    .action(async (name: string, key: string, value: string, _options, command: Command) => {
      await (await connectAdmin(command)).names.setAttribute(name, key, value)
    })

  names
    .command('unset')
    .description('remove an attribute')
    .argument('<name>')
    .argument('<key>')
    .action(async (name: string, key: string, _options, command: Command) => {
      await (await connectAdmin(command)).names.setAttribute(name, key, null)
    })
}

async function list(
  prefix: string | undefined,
  options: JsonOption & { domain?: string },
  command: Command,
): Promise<void> {
  const entries = await (await connectAdmin(command)).names.list({ domain: options.domain, prefix })
  const rows = entries.map((it) => [it.name, it.type, it.suspended ? 'suspended' : ''])
  printResult(options, entries.map(toJson), () => table(rows))
}

export async function showEntry(
  name: string,
  options: JsonOption,
  command: Command,
): Promise<void> {
  const entry = await (await connectAdmin(command)).names.lookup(name)
  if (!entry) throw new RingpostError('unknown_name', `There is nobody called ${name}`)
  printResult(options, toJson(entry), () => describe(entry))
}

async function watch(name: string, options: JsonOption, command: Command): Promise<void> {
  const { names } = await connectAdmin(command)
  const stopping = new AbortController()
  untilStopped().then(() => stopping.abort())
  try {
    for await (const entry of names.watch(name, { signal: stopping.signal })) {
      printResult(options, toJson(entry), () => describe(entry))
      if (!options.json) print('')
    }
  } catch (error) {
    if (!stopping.signal.aborted) throw error
  }
}

async function check(
  name: string,
  group: string,
  options: JsonOption & { direct?: boolean },
  command: Command,
): Promise<void> {
  const { groups } = await connectAdmin(command)
  const isMember = await groups.isMember(group, name, { closure: !options.direct })
  printResult(options, isMember, () => (isMember ? 'yes' : 'no'))
  if (!isMember) process.exitCode = exitCodes.failure
}

async function remove(name: string, options: { force?: boolean }, command: Command): Promise<void> {
  const { names } = await connectAdmin(command)
  if (!options.force && (await names.lookup(name))?.type === 'person') {
    throw new UsageError(
      `Deleting ${name} makes their mail unreadable for good. Add --force, or use \`name suspend\``,
    )
  }
  await names.delete(name)
}

function toJson(entry: EntryInfo): object {
  return { ...entry, attributes: Object.fromEntries(entry.attributes) }
}

function describe(entry: EntryInfo): string {
  const rows = [
    ['name', entry.name],
    ['type', entry.suspended ? `${entry.type}, suspended` : entry.type],
    ['version', entry.version],
  ]
  if (entry.type === 'person') rows.push(['role', entry.role], ['fingerprint', entry.fingerprint])
  if (entry.type === 'alias') rows.push(['target', entry.target])
  if (entry.quota) rows.push(['quota', describeQuota(entry.quota)])
  if (entry.type === 'group') {
    for (const list of listNames) {
      const { active, deleted } = entry[list]
      for (const { name, stamp } of active) rows.push([list, name, `added in version ${stamp}`])
      for (const { name, stamp } of deleted)
        rows.push([`former ${list}`, name, `removed in version ${stamp}`])
    }
  }
  for (const [key, value] of entry.attributes) rows.push(['attribute', key, value])
  return table(rows)
}

import { type Command, Option } from 'commander'
import type { ListName } from '#shared/directory/change'
import { commaList } from '../arguments.ts'
import { connectAdmin } from '../client.ts'
import { type JsonOption, jsonOption, printResult, warn } from '../output.ts'
import { showEntry } from './name.ts'

interface ListOption {
  owners?: boolean
  friends?: boolean
}

interface CreateOptions {
  members?: string[]
  /** False for `--no-owners`. */
  owners?: string[] | false
  friends?: string[]
}

export function groupCommands(program: Command): void {
  const group = program.command('group').description('keep mailing lists and access lists')

  group
    .command('create')
    .description('create a group')
    .argument('<name>')
    .option('--members <names>', 'people, groups or outside addresses', commaList)
    .option('--owners <names>', 'who may change anything (default: you)', commaList)
    .option('--no-owners', "leave it to the domain's owners")
    .option('--friends <names>', 'who may join and leave by themselves', commaList)
    .action(create)

  editing(group, 'add', 'add members, owners or friends').action(add)
  editing(group, 'remove', 'remove members, owners or friends').action(remove)

  group
    .command('members')
    .description('list the members')
    .argument('<name>')
    .option('--closure', 'only individuals, through all nested groups')
    .option(...jsonOption)
    .action(members)

  group
    .command('show')
    .description('show the members, owners and friends, with their stamps')
    .argument('<name>')
    .option(...jsonOption)
    .action(showEntry)

  for (const [verb, edit] of [['join', add] as const, ['leave', remove] as const]) {
    group
      .command(verb)
      .description(`${verb} a group whose friend or owner you are`)
      .argument('<name>')
      .action((name: string, _options, command: Command) => edit(name, undefined, {}, command))
  }

  group
    .command('delete')
    .description('delete a group for good')
    .argument('<name>')
    .action(async (name: string, _options, command: Command) => {
      await (await connectAdmin(command)).groups.delete(name)
    })
}

function editing(group: Command, verb: string, description: string): Command {
  return group
    .command(verb)
    .description(description)
    .argument('<name>')
    .argument('<member...>')
    .addOption(new Option('--owners', 'edit the list of owners').conflicts('friends'))
    .option('--friends', 'edit the list of friends')
}

async function create(name: string, options: CreateOptions, command: Command): Promise<void> {
  const { members, owners, friends } = options
  const { groups } = await connectAdmin(command)
  await groups.create(name, { members, owners: owners === false ? [] : owners, friends })
}

/** With no names, it adds this account. */
async function add(
  name: string,
  names: string[] | undefined,
  options: ListOption,
  command: Command,
): Promise<void> {
  const ringpost = await connectAdmin(command)
  await ringpost.groups.add(name, names ?? [ringpost.name], listOf(options))
}

async function remove(
  name: string,
  names: string[] | undefined,
  options: ListOption,
  command: Command,
): Promise<void> {
  const ringpost = await connectAdmin(command)
  const list = listOf(options)
  for (const absent of await ringpost.groups.remove(name, names ?? [ringpost.name], list))
    warn(`${absent} was not among the direct ${list} of ${name}`)
}

async function members(
  name: string,
  options: JsonOption & { closure?: boolean },
  command: Command,
): Promise<void> {
  const names = await (await connectAdmin(command)).groups.members(name, options)
  printResult(options, names, () => names.join('\n'))
}

function listOf({ owners, friends }: ListOption): ListName {
  if (owners) return 'owners'
  return friends ? 'friends' : 'members'
}

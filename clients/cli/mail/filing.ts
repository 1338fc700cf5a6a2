import type { Command } from 'commander'
import { unique } from '#shared/collections'
import { commaList } from '../arguments.ts'
import { connect } from '../client.ts'
import { UsageError } from '../errors.ts'
import { jsonOption, note, printResult } from '../output.ts'
import { type FolderOptions, folderOption, uidsArgument } from './options.ts'

export function filingCommands(mail: Command): void {
  const onMessages = (name: string, description: string): Command =>
    mail
      .command(name)
      .description(description)
      .argument(...uidsArgument)
      .option(...folderOption)

  onMessages('flag', 'add or remove flags: seen, answered, flagged, deleted, draft or any word')
    .option('--add <flags>', 'flags to add, with commas between', commaList)
    .option('--remove <flags>', 'flags to remove', commaList)
    .action(flag)

  for (const verb of ['move', 'copy'] as const) {
    onMessages(verb, `${verb} messages to another folder, and print their UIDs there`)
      .requiredOption('--to <folder>', 'where they go')
      .option(...jsonOption)
      .action((uids, options, command) => transfer(verb, uids, options, command))
  }

  onMessages('delete', 'move messages to Trash, or delete them from there for good')
    .option('--permanent', 'delete for good, from any folder')
    .action(remove)
}

async function flag(
  uids: number[],
  options: FolderOptions & { add?: string[]; remove?: string[] },
  command: Command,
): Promise<void> {
  if (!options.add && !options.remove) throw new UsageError('Give --add or --remove')
  const { mail } = await connect(command)
  const folder = await mail.folders.open(options.folder)
  await folder.log.read()
  for (const mode of ['add', 'remove'] as const) {
    const flags = options[mode]
    if (flags) await folder.setFlags(uids, mode, flags.map(withBackslash))
  }
}

/** A shell eats the backslash of `\Seen`, so it may be left out. */
function withBackslash(typed: string): string {
  return /^(seen|answered|flagged|deleted|draft)$/i.test(typed) ? `\\${typed}` : typed
}

async function transfer(
  verb: 'move' | 'copy',
  uids: number[],
  options: FolderOptions & { to: string },
  command: Command,
): Promise<void> {
  const { folders } = (await connect(command)).mail
  const source = await folders.open(options.folder)
  const assigned = await source[verb](uids, await folders.open(options.to))
  printResult(options, assigned, () => assigned.join('\n'))
}

async function remove(
  uids: number[],
  options: FolderOptions & { permanent?: boolean },
  command: Command,
): Promise<void> {
  const { folders } = (await connect(command)).mail
  const [folder, trash] = [await folders.open(options.folder), await folders.open('Trash')]
  const forGood = options.permanent || folder.id === trash.id
  await (forGood ? folder.delete(uids) : folder.move(uids, trash))
  const { length } = unique(uids)
  note(forGood ? `Deleted ${length} for good` : `Moved ${length} to Trash`)
}

import type { Command } from 'commander'
import { RingpostError } from '#sdk'
import { connect } from '../client.ts'
import { type JsonOption, jsonOption, printResult } from '../output.ts'

export function folderCommands(mail: Command): void {
  const folder = mail.command('folder').description('list and arrange folders')

  folder
    .command('list')
    .description('print the names of all folders')
    .option(...jsonOption)
    .action(list)

  folder
    .command('create')
    .description('make a folder; slashes nest, as in Work/2026')
    .argument('<name>')
    .action(async (name: string, _options, command: Command) => {
      await (await connect(command)).mail.folders.create(name)
    })

  folder
    .command('rename')
    .description('rename a folder, and those beneath it')
    .argument('<name>')
    .argument('<new-name>')
    .action(async (name: string, newName: string, _options, command: Command) => {
      await (await connect(command)).mail.folders.rename(name, newName)
    })

  folder
    .command('delete')
    .description('delete an empty folder')
    .argument('<name>')
    .option('--force', 'delete the mail in it too, for good')
    .action(remove)
}

async function list(options: JsonOption, command: Command): Promise<void> {
  const { mail } = await connect(command)
  const names = (await mail.folders.list({ orCached: true })).map(({ name }) => name)
  printResult(options, names, () => names.join('\n'))
}

async function remove(name: string, options: { force?: boolean }, command: Command): Promise<void> {
  const { folders } = (await connect(command)).mail
  const { length } = await (await folders.open(name)).list()
  if (length > 0 && !options.force) {
    throw new RingpostError(
      'forbidden',
      `${name} still has mail (${length}). Move it out, or add --force to delete it for good`,
    )
  }
  await folders.delete(name)
}

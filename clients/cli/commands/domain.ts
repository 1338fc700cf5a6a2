import type { Command } from 'commander'
import { registryOf } from '#shared/directory/change'
import { commaList } from '../arguments.ts'
import { connectAdmin } from '../client.ts'
import { type JsonOption, jsonOption, note, printResult } from '../output.ts'

export function domainCommands(program: Command): void {
  const domains = program.command('domain').description('hand a domain to its owners')

  domains
    .command('create')
    .description("create a domain's registry; for the admin")
    .argument('<domain>')
    .option('--owners <names>', 'who may invite, suspend and delete names there', commaList)
    .action(async (domain: string, options: { owners?: string[] }, command: Command) => {
      await (await connectAdmin(command)).names.createRegistry(domain, options.owners ?? [])
      note(`The members of the group ${registryOf(domain)} own the domain.`)
    })

  domains
    .command('list')
    .description("list the organisation's domains")
    .option(...jsonOption)
    .action(async (options: JsonOption, command: Command) => {
      const all = await (await connectAdmin(command)).names.domains()
      printResult(options, all, () => all.join('\n'))
    })

  domains
    .command('owners')
    .description('list the people who own a domain')
    .argument('<domain>')
    .option(...jsonOption)
    .action(async (domain: string, options: JsonOption, command: Command) => {
      const { groups } = await connectAdmin(command)
      const owners = await groups.members(registryOf(domain), { closure: true })
      printResult(options, owners, () => owners.join('\n'))
    })
}

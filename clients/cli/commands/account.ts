import type { Command } from 'commander'
import { createOrganisation, join, moveRing } from '#sdk'
import { duration } from '../arguments.ts'
import { connectAdmin } from '../client.ts'
import { NOT_DEPLOYED, openEvenUndeployed, storageOf } from '../home.ts'
import { type JsonOption, jsonOption, note, printResult, table } from '../output.ts'

export function accountCommands(program: Command): void {
  program
    .command('init')
    .description("create an organisation, and print its authority's public key")
    .requiredOption('--domain <domain>', 'what follows the @ in its names')
    .option('--url <url>', "its ring's address, if not the one that `ringpost deploy` will find")
    .option(...jsonOption)
    .action(init)

  program
    .command('invite')
    .description('print a one-time code with which someone can claim a name')
    .argument('<name>')
    .option('--expires <time>', 'how long the code works, such as 12h (default: 7d)', duration)
    .option('--gateway', "for the account that carries the domain's Internet mail")
    .option('--reissue', 'for someone who lost every device and the phrase: deletes their account')
    .option(...jsonOption)
    .action(invite)

  program
    .command('join')
    .description('claim the name in an invite code, and print the recovery phrase')
    .argument('<code...>')
    .option('--device <title>', 'what to call this device')
    .option(...jsonOption)
    .action(joinWithCode)

  program
    .command('whoami')
    .description("show this home's account and ring")
    .option(...jsonOption)
    .action(whoami)

  program
    .command('set-url')
    .description("point this home at its ring's new address")
    .argument('<url>')
    .action((url: string, _options, command: Command) => moveRing(storageOf(command), url))
}

async function init(
  options: JsonOption & { domain: string; url?: string },
  command: Command,
): Promise<void> {
  const storage = storageOf(command)
  const organisation = await createOrganisation(storage, { url: NOT_DEPLOYED, ...options })
  printResult(options, organisation, () => organisation.authority)
  note(`Created ${organisation.domain}. Next, run \`ringpost deploy\`.`)
  note(`Back up ${storage.directory}: the private key in it can't be made again.`)
}

async function invite(
  name: string,
  options: JsonOption & { expires?: number; reissue?: boolean; gateway?: boolean },
  command: Command,
): Promise<void> {
  const ringpost = await connectAdmin(command)
  const { expires: validFor, reissue, gateway } = options
  const code = await ringpost.invite(name, {
    validFor,
    reissue,
    role: gateway ? 'gateway' : 'member',
  })
  printResult(options, { code }, () => code)
  note('Pass this on privately. It works once, with `ringpost join CODE`.')
}

/** A code that was wrapped over several lines arrives as several arguments. */
async function joinWithCode(
  pieces: string[],
  options: JsonOption & { device?: string },
  command: Command,
): Promise<void> {
  const storage = storageOf(command)
  const joined = await join(pieces.join(''), { storage, deviceTitle: options.device })
  note(`You are ${joined.name}. Write down this recovery phrase, which is shown only once.`)
  note('It is the only way back to your mail if you lose every device.')
  printResult(options, joined, () => joined.recoveryPhrase)
}

async function whoami(options: JsonOption, command: Command): Promise<void> {
  const ringpost = await openEvenUndeployed(command)
  const about = {
    name: ringpost.hasAccount ? ringpost.name : null,
    home: storageOf(command).directory,
    ...ringpost.organisation,
  }
  const rows = Object.entries(about).map(([field, value]) => [field, value ?? '(no account)'])
  printResult(options, about, () => table(rows))
}

import type { Command } from 'commander'
import type { Contact } from '#sdk'
import { openHome } from '../home.ts'
import { type JsonOption, jsonOption, printResult, warn } from '../output.ts'

interface VerifyOptions extends JsonOption {
  accept?: true | string
}

const standings: Record<Contact['standing'], string> = {
  new: 'You have not exchanged mail with this name yet',
  known: 'This is the holder that you know',
  changed: 'This is NOT the holder that you know',
}

export function verifyCommand(program: Command): void {
  program
    .command('verify')
    .description("show a name's fingerprint, to compare with the one that its holder sees")
    .argument('[name]', 'default: your own')
    .option('--accept [fingerprint]', 'trust its present holder, if that is their fingerprint')
    .option(...jsonOption)
    .action(verify)
}

async function verify(
  typed: string | undefined,
  options: VerifyOptions,
  command: Command,
): Promise<void> {
  const { contacts, name: own } = await openHome(command)
  const { accept } = options
  const { entry, standing } =
    accept === undefined
      ? await contacts.check(typed ?? own)
      : await contacts.accept(typed ?? own, accept === true ? {} : { fingerprint: accept })
  const { name, account, type } = entry
  const fingerprint = entry.type === 'person' ? entry.fingerprint : null
  printResult(options, { name, account, type, fingerprint, standing }, () =>
    [
      name,
      fingerprint ?? 'A group or an alias has no fingerprint',
      name === own ? 'This is you' : standings[standing],
    ].join('\n'),
  )
  if (standing === 'changed')
    warn(`Nothing is sent to it until you run \`ringpost verify ${name} --accept\``)
}

import type { Command } from 'commander'
import type { PgpKey } from '#mail'
import { connect } from '../client.ts'
import { readInput } from '../input.ts'
import { type JsonOption, jsonOption, note, printResult, table } from '../output.ts'

export function pgpCommands(program: Command): void {
  const pgp = program.command('pgp').description('keep the OpenPGP keys of people outside')

  pgp
    .command('import')
    .description('encrypt mail to the holders of some public keys from now on')
    .argument('<file>', 'keys, or a message with an Autocrypt field (- for stdin)')
    .option('--address <address>', 'whose it is (default: the addresses that it names)')
    .option(...jsonOption)
    .action(async (path: string, options: JsonOption & { address?: string }, command: Command) => {
      const { mail } = await connect(command)
      printKeys(options, await mail.pgp.import(await readInput(path), options))
    })

  pgp
    .command('list')
    .description('list the keys')
    .option(...jsonOption)
    .action(async (options: JsonOption, command: Command) =>
      printKeys(options, await (await connect(command)).mail.pgp.list()),
    )

  pgp
    .command('remove')
    .description("forget an address's key, so that its mail goes unencrypted")
    .argument('<address>')
    .action(async (address: string, _options: object, command: Command) =>
      (await connect(command)).mail.pgp.remove(address),
    )
}

function printKeys(options: JsonOption, keys: PgpKey[]): void {
  if (keys.length === 0) note('There are no keys')
  const json = keys.map(({ address, fingerprint, source }) => ({ address, fingerprint, source }))
  printResult(options, json, () => table(json.map(Object.values)))
}

import type { Command } from 'commander'
import { newId } from '#sdk'
import { connect } from '../client.ts'
import { decodeText, readInput } from '../input.ts'
import { type JsonOption, jsonOption, print, printResult } from '../output.ts'

export function loginCommands(program: Command): void {
  const login = program.command('login').description('sign in to another program, with no password')

  login
    .command('challenge')
    .description('for a service: print a random challenge, to be used once')
    .action(() => print(newId()))

  login
    .command('prove')
    .description("print a proof that answers one service's challenge")
    .argument('<service>')
    .argument('<challenge>')
    .action(async (service: string, challenge: string, _options, command: Command) => {
      print(await (await connect(command)).ringpost.prove(service, challenge))
    })

  login
    .command('authenticate')
    .description('for a service: read a proof from stdin, and print whose it is')
    .argument('<service>')
    .argument('<challenge>')
    .option(...jsonOption)
    .action(async (service: string, challenge: string, options: JsonOption, command: Command) => {
      const { ringpost } = await connect(command)
      const name = await ringpost.authenticate(service, challenge, decodeText(await readInput('-')))
      printResult(options, { name }, () => name)
    })
}

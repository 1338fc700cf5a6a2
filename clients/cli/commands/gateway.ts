import { isIP } from 'node:net'
import { type Command, InvalidArgumentError, Option } from 'commander'
import * as v from 'valibot'
import type { Gateway } from '#gateway'
import { Domain, nameOf } from '#shared/names'
import { port } from '../arguments.ts'
import { LOOPBACK } from '../bridge/settings.ts'
import type { HostOptions } from '../gateway/run.ts'
import { openHome, storageOf } from '../home.ts'
import {
  formatTime,
  type JsonOption,
  jsonOption,
  note,
  print,
  printResult,
  table,
} from '../output.ts'

const SMTP_PORT = 2525

export function gatewayCommands(program: Command): void {
  const relay = new Option('--relay <url>', 'send through smtp://USER:PASSWORD@HOST:PORT')
  const gateway = program
    .command('gateway')
    .description("carry mail to and from the Internet, from a gateway account's home")
    .option('--smtp-port <port>', 'the port for incoming mail, or 0 for any', port, SMTP_PORT)
    .option('--host <address>', 'the IP address, or 0.0.0.0 for all', ipAddress, LOOPBACK)
    .option('--name <host>', 'the name in the MX record (default: the domain)', hostName)
    .addOption(relay.env('RINGPOST_RELAY'))
    .option('--tls-cert <file>', 'the certificate for STARTTLS (default: a self-signed one)')
    .option('--tls-key <file>', 'its private key')
    .action(async (options: HostOptions, command: Command) =>
      (await import('../gateway/run.ts')).runGateway(options, command),
    )

  gateway
    .command('queue')
    .description('list the mail that waits to be sent')
    .option(...jsonOption)
    .action(listQueue)

  gateway
    .command('secret')
    .description("print this home's keys, as the Email Worker's GATEWAY_KEYS")
    .action(printSecret)
}

async function listQueue(options: JsonOption, command: Command): Promise<void> {
  const queue = (await (await openGateway(command)).queue()).map((mail) => ({
    from: mail.signer && nameOf(mail.signer),
    to: mail.to,
    attempts: mail.attempts,
    due: new Date(mail.due || mail.accepted).toISOString(),
    problem: mail.problem,
  }))
  const rows = queue.map(({ from, to, attempts, due, problem }) => {
    return [from ?? '(a list)', to.join(', '), attempts, formatTime(Date.parse(due)), problem ?? '']
  })
  if (rows.length === 0) note('The queue is empty')
  const headings = ['FROM', 'TO', 'TRIES', 'NEXT', 'PROBLEM']
  printResult(options, queue, () => (rows.length > 0 ? table([headings, ...rows]) : ''))
}

async function openGateway(command: Command): Promise<Gateway> {
  const { Gateway } = await import('#gateway')
  return Gateway.open(await openHome(command))
}

async function printSecret(_options: object, command: Command): Promise<void> {
  await openHome(command)
  const { gatewaySecret } = await import('../gateway/secret.ts')
  print(await gatewaySecret(storageOf(command)))
}

function ipAddress(typed: string): string {
  if (isIP(typed)) return typed
  throw new InvalidArgumentError('Give an IP address of this machine, or 0.0.0.0 for all of them.')
}

function hostName(typed: string): string {
  const name = typed.toLowerCase()
  if (v.is(Domain, name)) return name
  throw new InvalidArgumentError('Give a host name, such as mx.example.com.')
}

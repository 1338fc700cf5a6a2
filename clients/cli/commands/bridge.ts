import { isIP } from 'node:net'
import { type Command, InvalidArgumentError } from 'commander'
import { certificateIn } from '../../bridge/certificate.ts'
import { passwordIn, resetPassword } from '../../bridge/password.ts'
import { port } from '../arguments.ts'
import type { ServeOptions } from '../bridge/run.ts'
import { DAV_PORT, IMAP_PORT, LOOPBACK, SMTP_PORT } from '../bridge/settings.ts'
import { openClient } from '../client.ts'
import { storageOf } from '../home.ts'
import { print } from '../output.ts'

export function bridgeCommands(program: Command): void {
  const bridge = program
    .command('bridge')
    .description('let mail and calendar programs use this account, over IMAP, SMTP and CalDAV')
    .option('--imap-port <port>', 'the port for reading, or 0 for any free one', port, IMAP_PORT)
    .option('--smtp-port <port>', 'the port for sending, or 0 for any free one', port, SMTP_PORT)
    .option('--dav-port <port>', 'the port for calendars, or 0 for any free one', port, DAV_PORT)
    .option('--host <address>', 'the IP address; any but loopback requires TLS', address, LOOPBACK)
    .option('--tls-name <name>', 'a further name for the certificate (may be repeated)', hostNames)
    .option('--require-tls', 'refuse a login without TLS on loopback too')
    .action(async (options: ServeOptions, command: Command) =>
      (await import('../bridge/run.ts')).runBridge(options, command),
    )

  bridge
    .command('password')
    .description('print the password for mail programs')
    .option('--reset', 'make a new one, which a running bridge asks for from the next login')
    .action(async ({ reset }: { reset?: boolean }, command: Command) => {
      await openClient(command)
      print(await (reset ? resetPassword : passwordIn)(storageOf(command)))
    })

  bridge
    .command('certificate')
    .description('print the certificate, for a mail program to trust')
    .action(async (_options: object, command: Command) => {
      await openClient(command)
      print((await certificateIn(storageOf(command))).cert.trim())
    })
}

function address(typed: string): string {
  if (typed === 'localhost') return LOOPBACK
  if (isIP(typed)) return typed
  throw new InvalidArgumentError('Give an IP address of this machine, or 0.0.0.0 for all of them.')
}

function hostNames(typed: string, earlier: string[] = []): string[] {
  const name = typed.trim().toLowerCase()
  if (isIP(name) || /^[a-z0-9][a-z0-9.-]{0,252}$/.test(name)) return [...earlier, name]
  throw new InvalidArgumentError('Give a host name or an IP address.')
}

import { X509Certificate } from 'node:crypto'
import type { Command } from 'commander'
import { messageOf } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { startBridge } from '../../bridge/bridge.ts'
import { openClient } from '../client.ts'
import { hasErrno, reasonOf } from '../errors.ts'
import { storageOf } from '../home.ts'
import { note, print, warn } from '../output.ts'
import { untilStopped } from '../signals.ts'
import { inUrl, settingsOf } from './settings.ts'

/** All that a bridge does survives a crash, so a silent ring need not hold up its end. */
const GRACE_MS = 5 * SECOND

export interface ServeOptions {
  host: string
  imapPort: number
  smtpPort: number
  davPort: number
  tlsName?: string[]
  requireTls?: boolean
}

/** Runs a bridge until a signal stops it. */
export async function runBridge(options: ServeOptions, command: Command): Promise<void> {
  const settings = {
    ...options,
    ...(await openClient(command)),
    names: options.tlsName,
    storage: storageOf(command),
    onError: (error: unknown) => warn(messageOf(error)),
  }
  const bridge = await startBridge(settings)
    .catch((error: unknown) => {
      // SOCKS proxies use the same port, and mail should not fail for that.
      const isChosen = command.getOptionValueSource('davPort') !== 'default'
      if (isChosen || portOf(error) !== options.davPort) throw error
      warn(`Port ${options.davPort} is taken, so CalDAV is on another. Choose one with --dav-port`)
      return startBridge({ ...settings, davPort: 0 })
    })
    .catch(explain)
  const stopped = untilStopped()
  const { host, imapPort, smtpPort, user, certificate } = bridge
  const at = inUrl(host)
  // Output that is not a terminal tends to end up in a log.
  const password = process.stdout.isTTY ? bridge.password : 'Run `ringpost bridge password`'
  print(
    [
      `Ready for ${user} with IMAP on ${at}:${imapPort} and SMTP on ${at}:${smtpPort}`,
      settingsOf(bridge, password),
      `The certificate's SHA-256 is ${new X509Certificate(certificate).fingerprint256}`,
    ].join('\n\n'),
  )
  if (process.stderr.isTTY) note('Press Ctrl-C to stop.')
  await stopped
  setTimeout(() => process.exit(), GRACE_MS).unref()
  await bridge.close()
}

function explain(cause: unknown): never {
  if (hasErrno(cause, 'EADDRNOTAVAIL')) {
    throw new Error("That address is not this machine's. Choose another with --host", { cause })
  }
  const port = portOf(cause)
  if (port === undefined) throw cause
  const remedy = 'Choose another with --imap-port, --smtp-port or --dav-port (0 for any)'
  throw new Error(`Port ${port} can't be used: ${reasonOf(cause)}. ${remedy}`, { cause })
}

function portOf(error: unknown): unknown {
  return error instanceof Error && 'port' in error ? error.port : undefined
}

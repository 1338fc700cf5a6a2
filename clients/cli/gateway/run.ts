import { readFile } from 'node:fs/promises'
import type { Command } from 'commander'
import { Gateway } from '#gateway'
import { messageOf } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { domainOf } from '#shared/names'
import { type Certificate, certificateIn } from '../../bridge/certificate.ts'
import { reasonOf, UsageError } from '../errors.ts'
import { openHome, storageOf } from '../home.ts'
import { note, print, warn } from '../output.ts'
import { untilStopped } from '../signals.ts'
import { relayAt } from './relay.ts'
import { serveInbound } from './server.ts'

/** All that a gateway does survives a crash, so a silent relay need not hold up its end. */
const GRACE_MS = 10 * SECOND

export interface HostOptions {
  host: string
  smtpPort: number
  relay?: string
  name?: string
  tlsCert?: string
  tlsKey?: string
}

/** Runs a gateway until a signal stops it. */
export async function runGateway(options: HostOptions, command: Command): Promise<void> {
  const ringpost = await openHome(command)
  const { host, smtpPort: port, name = domainOf(ringpost.name) } = options
  const carrier = options.relay === undefined ? null : relayAt(options.relay, name)
  const gateway = await Gateway.open(ringpost)
  const certificate = (await givenIn(options)) ?? (await certificateIn(storageOf(command), [name]))
  const onError = (error: unknown): void => warn(messageOf(error))
  const server = await serveInbound({ gateway, host, port, name, certificate, onError }).catch(
    explain,
  )

  const stopped = untilStopped()
  const stop = new AbortController()
  const sending = carrier ? gateway.keepSending(carrier, { signal: stop.signal }) : stopped
  print(
    `Ready for ${ringpost.name} with SMTP on ${host.includes(':') ? `[${host}]` : host}:${server.port}`,
  )
  if (!carrier) note('There is no --relay, so outgoing mail waits for another host to send it.')
  try {
    await Promise.race([stopped, sending])
  } finally {
    stop.abort()
    setTimeout(() => process.exit(), GRACE_MS).unref()
    await Promise.allSettled([server.close(), sending])
  }
}

async function givenIn({ tlsCert, tlsKey }: HostOptions): Promise<Certificate | null> {
  if (tlsCert === undefined && tlsKey === undefined) return null
  if (!tlsCert || !tlsKey) throw new UsageError('Give --tls-cert and --tls-key together')
  const read = (path: string): Promise<string> =>
    readFile(path, 'utf8').catch((cause: unknown) => {
      throw new Error(`Can't read ${path}: ${reasonOf(cause)}`, { cause })
    })
  return { cert: await read(tlsCert), key: await read(tlsKey) }
}

function explain(cause: unknown): never {
  const problem =
    cause instanceof Error && 'syscall' in cause
      ? `Can't listen there: ${reasonOf(cause)}. Choose another --host or --smtp-port`
      : `The certificate and key must be a pair, in PEM (${messageOf(cause)})`
  throw new Error(problem, { cause })
}

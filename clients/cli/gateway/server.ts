/** The SMTP server that the Internet delivers to. It has no log-in, and relays for nobody. */
import type { AddressInfo } from 'node:net'
import { SMTPServer, type SMTPServerDataStream, type SMTPServerSession } from 'smtp-server'
import { type Gateway, isPermanent } from '#gateway'
import { limits } from '#sdk'
import { limitError, MINUTE, SECOND } from '#shared/limits'
import type { Certificate } from '../../bridge/certificate.ts'
import { authenticate, type Resolver } from './authenticate.ts'

/** Each may hold a whole message in memory. */
const MAX_CONNECTIONS = 32
/** The least that RFC 5321 4.5.3.1.8 allows. A sender brings the rest in another transaction. */
const MAX_RECIPIENTS = 100

export interface InboundOptions {
  gateway: Gateway
  host: string
  /** 0 takes any free port. */
  port: number
  /** The host name that the MX record gives. */
  name: string
  certificate: Certificate
  /** Replaces the system's DNS. */
  resolver?: Resolver
  /** Hears of faults, of which senders are told no details. */
  onError(error: unknown): void
}

export interface InboundServer {
  readonly port: number
  close(): Promise<void>
}

/** It rejects with Node's own error if it cannot listen. */
export async function serveInbound(options: InboundOptions): Promise<InboundServer> {
  const { gateway, name, certificate } = options
  const answer = (reply: (error?: Error) => void, work: Promise<void>): void => {
    work.then(
      () => reply(),
      (error: unknown) => reply(replyFor(error, options)),
    )
  }
  const server = new SMTPServer({
    name,
    banner: 'Ringpost',
    ...certificate,
    minVersion: 'TLSv1.2',
    disabledCommands: ['AUTH'],
    size: limits.internetMessageBytes,
    maxClients: MAX_CONNECTIONS,
    disableReverseLookup: true,
    socketTimeout: 5 * MINUTE,
    closeTimeout: 2 * SECOND,
    onRcptTo: ({ address }, { envelope }, reply) =>
      envelope.rcptTo.length < MAX_RECIPIENTS
        ? answer(reply, gateway.checkRecipient(address))
        : reply(refusal(452, 'Too many recipients')),
    onData: (stream, session, reply) => answer(reply, accept(stream, session, options)),
  })
  // The listener stays: later errors are those of single connections, which only their clients can mend.
  await new Promise<void>((resolve, reject) => {
    server.on('error', reject).listen(options.port, options.host, resolve)
  })
  return {
    port: (server.server.address() as AddressInfo).port,
    close: () => new Promise((resolve) => server.close(resolve)),
  }
}

async function accept(
  stream: SMTPServerDataStream,
  { envelope, remoteAddress: ip, hostNameAppearsAs: helo }: SMTPServerSession,
  options: InboundOptions,
): Promise<void> {
  const chunks: Buffer[] = []
  for await (const chunk of stream) if (!stream.sizeExceeded) chunks.push(chunk)
  if (stream.sizeExceeded) throw limitError('internetMessageBytes', 'The message')
  const content = Buffer.concat(chunks.splice(0))
  const from = envelope.mailFrom ? envelope.mailFrom.address : ''
  const to = envelope.rcptTo.map(({ address }) => address)
  const authentication = await authenticate(content, { ip, helo, sender: from }, options)
  await options.gateway.receive({ from, to, content, authentication })
}

function replyFor(error: unknown, { onError }: InboundOptions): Error {
  if (isPermanent(error)) return refusal(error.code === 'limit_exceeded' ? 552 : 550, error.message)
  onError(error)
  return refusal(451, 'Mail cannot be taken just now. Try again later')
}

function refusal(responseCode: number, text: string): Error {
  return Object.assign(new Error(text.replace(/[^ -~]/g, '?')), { responseCode })
}

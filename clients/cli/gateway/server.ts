/** The SMTP server that the Internet delivers to. It has no log-in, and relays for nobody. */
import { isIPv6 } from 'node:net'
import type { SMTPServerDataStream, SMTPServerSession } from 'smtp-server'
import { type Gateway, isPermanent } from '#gateway'
import { limits } from '#sdk'
import { MINUTE } from '#shared/limits'
import type { Certificate } from '../../bridge/certificate.ts'
import {
  addressOf,
  answerer,
  checkRoomFor,
  listenSmtp,
  readMessage,
  SmtpRefusal,
  type SmtpServer,
} from '../../bridge/smtp/listener.ts'
import { authenticate, type Resolver } from './authenticate.ts'

/** Each may hold a whole message in memory. */
const MAX_CONNECTIONS = 32
/** The least that RFC 5321 4.5.3.1.8 allows. */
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

/** It rejects with Node's own error if it cannot listen. */
export function serveInbound(options: InboundOptions): Promise<SmtpServer> {
  const { gateway, name, certificate } = options
  const answer = answerer((error) => refusalFor(error, options))
  return listenSmtp(options, {
    name,
    ...certificate,
    disabledCommands: ['AUTH'],
    size: limits.internetMessageBytes,
    maxClients: MAX_CONNECTIONS,
    socketTimeout: 5 * MINUTE,
    onRcptTo: (to, { envelope }, reply) =>
      answer(reply, async () => {
        checkRoomFor(envelope.rcptTo, MAX_RECIPIENTS)
        await gateway.checkRecipient(addressOf(to))
      }),
    onData: (stream, session, reply) => answer(reply, () => accept(stream, session, options)),
  })
}

async function accept(
  stream: SMTPServerDataStream,
  session: SMTPServerSession,
  options: InboundOptions,
): Promise<string> {
  const { envelope, remoteAddress: ip, hostNameAppearsAs: helo } = session
  const content = await readMessage(stream, 'internetMessageBytes')
  const from = envelope.mailFrom ? addressOf(envelope.mailFrom) : ''
  const to = envelope.rcptTo.map(addressOf)
  const authentication = await authenticate(content, { ip, helo, sender: from }, options)
  const hop = hopOf(session, options.name)
  await options.gateway.receive({ from, to, content, authentication, hop })
  return 'Delivered'
}

/** RFC 5321 4.4. The sender chose its name, so only the address can be believed. */
function hopOf(session: SMTPServerSession, name: string): string {
  const { remoteAddress: ip, hostNameAppearsAs, transmissionType } = session
  const helo = hostNameAppearsAs.slice(0, limits.nameLength).replace(/[^\w.:[\]-]/g, '_')
  return `from ${helo} ([${isIPv6(ip) ? `IPv6:${ip}` : ip}]) by ${name} with ${transmissionType}`
}

function refusalFor(error: unknown, { onError }: InboundOptions): SmtpRefusal {
  if (isPermanent(error)) {
    return new SmtpRefusal(error.code === 'limit_exceeded' ? 552 : 550, error.message)
  }
  onError(error)
  return new SmtpRefusal(451, 'Mail cannot be taken just now. Try again later')
}

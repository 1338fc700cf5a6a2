import type { AddressInfo } from 'node:net'
import { SMTPServer, type SMTPServerDataStream } from 'smtp-server'
import { type ErrorCode, limits, RingpostError } from '#sdk'
import { checkLimit, limitError, MINUTE, SECOND } from '#shared/limits'
import type { Certificate } from '../certificate.ts'
import type { Submission } from './submission.ts'

/** Each may hold a whole message in memory. */
const MAX_CONNECTIONS = 20

const replyCodes: Partial<Record<ErrorCode, number>> = {
  unauthenticated: 535,
  limit_exceeded: 552,
  quota_exceeded: 552,
}

export interface SmtpOptions {
  host: string
  /** 0 takes any free port. */
  port: number
  submission: Submission
  tls: { certificate: Certificate; required: boolean }
  authenticate(user: string, password: string): Promise<boolean>
  /** Hears of faults, of which clients are told no details. */
  onError(error: unknown): void
}

export interface SmtpServer {
  readonly port: number
  close(): Promise<void>
}

/** Starts a submission server. It rejects with Node's own error if it cannot listen. */
export async function serveSmtp(options: SmtpOptions): Promise<SmtpServer> {
  const { submission, tls, authenticate } = options
  function answer<T>(
    reply: (error: Error | null, result?: T) => void,
    work: () => Promise<T>,
  ): void {
    work().then(
      (result) => reply(null, result),
      (error: unknown) => reply(replyFor(error, options)),
    )
  }
  const server = new SMTPServer({
    name: 'localhost',
    banner: 'Ringpost',
    ...tls.certificate,
    minVersion: 'TLSv1.2',
    allowInsecureAuth: !tls.required,
    authMethods: ['PLAIN', 'LOGIN'],
    size: limits.messageBytes,
    maxClients: MAX_CONNECTIONS,
    disableReverseLookup: true,
    // Longer than a send can take, so that no client is cut off and then sends it again.
    socketTimeout: 10 * MINUTE,
    closeTimeout: 2 * SECOND,
    onAuth: ({ username, password }, _session, reply) =>
      answer(reply, async () => {
        if (username && password && (await authenticate(username, password)))
          return { user: username }
        throw new RingpostError('unauthenticated', 'The user name or the password is wrong')
      }),
    onMailFrom: ({ address }, _session, reply) =>
      answer(reply, async () => {
        // A read receipt has no sender (RFC 8098 3).
        if (address !== '') await submission.checkSender(address)
      }),
    onRcptTo: ({ address }, { envelope }, reply) =>
      answer(reply, async () => {
        checkLimit('recipients', envelope.rcptTo.length + 1, 'The number of recipients')
        await submission.checkRecipient(address)
      }),
    onData: (stream, { envelope }, reply) =>
      answer(reply, async () => {
        const to = envelope.rcptTo.map(({ address }) => address)
        const { id, state } = await submission.submit(to, await readMessage(stream))
        return state === 'done' ? `Delivered as ${id}` : `It waits in the outbox as ${id}`
      }),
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

/** A message that is too large is read to its end, but not kept. */
async function readMessage(stream: SMTPServerDataStream): Promise<Uint8Array> {
  const chunks: Buffer[] = []
  for await (const chunk of stream) if (!stream.sizeExceeded) chunks.push(chunk)
  if (stream.sizeExceeded) throw limitError('messageBytes', 'The message')
  return Buffer.concat(chunks)
}

function replyFor(error: unknown, { onError }: SmtpOptions): Error & { responseCode: number } {
  if (!(error instanceof RingpostError)) {
    onError(error)
    return Object.assign(new Error('The server failed'), { responseCode: 451 })
  }
  const responseCode = error.transient ? 451 : (replyCodes[error.code] ?? 550)
  return Object.assign(new Error(error.message.replace(/[^ -~]/g, '?')), { responseCode })
}

import { type ErrorCode, limits, RingpostError } from '#sdk'
import { MINUTE } from '#shared/limits'
import type { Certificate } from '../certificate.ts'
import {
  addressOf,
  answerer,
  checkRoomFor,
  listenSmtp,
  readMessage,
  SmtpRefusal,
  type SmtpServer,
} from './listener.ts'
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

/** Starts a submission server. It rejects with Node's own error if it cannot listen. */
export function serveSmtp(options: SmtpOptions): Promise<SmtpServer> {
  const { submission, tls, authenticate } = options
  const answer = answerer((error) => refusalFor(error, options))
  return listenSmtp(options, {
    name: 'localhost',
    ...tls.certificate,
    allowInsecureAuth: !tls.required,
    authMethods: ['PLAIN', 'LOGIN'],
    size: limits.messageBytes,
    maxClients: MAX_CONNECTIONS,
    // Longer than a send can take, so that no client is cut off and then sends it again.
    socketTimeout: 10 * MINUTE,
    onAuth: ({ username, password }, _session, reply) =>
      answer(reply, async () => {
        if (username && password && (await authenticate(username, password)))
          return { user: username }
        throw new RingpostError('unauthenticated', 'The user name or the password is wrong')
      }),
    onMailFrom: (from, _session, reply) =>
      answer(reply, async () => {
        // A read receipt has no sender (RFC 8098 3).
        if (from.address !== '') await submission.checkSender(addressOf(from))
      }),
    onRcptTo: (to, { envelope }, reply) =>
      answer(reply, async () => {
        checkRoomFor(envelope.rcptTo, limits.recipients)
        await submission.checkRecipient(addressOf(to))
      }),
    onData: (stream, { envelope }, reply) =>
      answer(reply, async () => {
        const raw = await readMessage(stream, 'messageBytes')
        const { id, state } = await submission.submit(envelope.rcptTo.map(addressOf), raw)
        return state === 'done' ? `Delivered as ${id}` : `It waits in the outbox as ${id}`
      }),
  })
}

function refusalFor(error: unknown, { onError }: SmtpOptions): SmtpRefusal {
  if (!(error instanceof RingpostError)) {
    onError(error)
    return new SmtpRefusal(451, 'The server failed')
  }
  return new SmtpRefusal(error.transient ? 451 : (replyCodes[error.code] ?? 550), error.message)
}

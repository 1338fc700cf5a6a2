/** Sends through an SMTP relay, which signs with DKIM and finds the recipients' servers. */
import { createTransport } from 'nodemailer'
import type { Carrier, Refusal } from '#gateway'
import { limits } from '#sdk'
import { messageOf } from '#shared/errors'
import { MINUTE } from '#shared/limits'
import { UsageError } from '../errors.ts'

const LOOPBACK = /^(?:localhost|127(?:\.\d+){3}|::1)$/
/** These say that the gateway's own log-in is wrong, which its admin can mend. */
const ABOUT_LOGIN = [530, 534, 535, 538]

interface SmtpError {
  message: string
  command?: string
  response?: string
  responseCode?: number
  recipient?: string
  rejectedErrors?: SmtpError[]
}

/** `name` is what the gateway calls itself. Beyond this machine, nothing is sent without TLS. */
export function relayAt(typed: string, name: string): Carrier {
  const url = URL.parse(typed)
  // Past an unescaped / ? or # in a password, the user's name would be taken for the host.
  const isBare = url !== null && ['', '/'].includes(url.pathname + url.search + url.hash)
  if (!isBare || !url.hostname || !['smtp:', 'smtps:'].includes(url.protocol)) throw misspelt()
  const host = url.hostname.replace(/^\[|\]$/g, '')
  const secure = url.protocol === 'smtps:'
  const [user, pass] = [url.username, url.password].map(unescaped)
  const transport = createTransport({
    host,
    name,
    secure,
    port: Number(url.port) || (secure ? 465 : 587),
    auth: user ? { user, pass } : undefined,
    requireTLS: !LOOPBACK.test(host),
    ignoreTLS: LOOPBACK.test(host),
    socketTimeout: 10 * MINUTE,
  })
  return {
    maxBytes: limits.messageBytes,
    async send({ from, to }, message) {
      const raw = Buffer.from(message.buffer, message.byteOffset, message.length)
      const envelope = { from, to, use8BitMime: true }
      const errors = await transport.sendMail({ envelope, raw }).then(
        (sent: { rejectedErrors?: SmtpError[] }) => sent.rejectedErrors ?? [],
        (error: SmtpError) => error.rejectedErrors ?? [error],
      )
      return errors.flatMap((error) => refusalsFor(error, to))
    },
  }
}

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    throw misspelt()
  }
}

/** The URL may hold a password, so it is never repeated. */
function misspelt(): UsageError {
  return new UsageError(
    'Give the relay as smtp://USER:PASSWORD@HOST:PORT, or with smtps://. ' +
      'In the password, write % / ? # as %25 %2F %3F %23',
  )
}

function refusalsFor(error: SmtpError, to: string[]): Refusal[] {
  const { command = '', responseCode = 0, response = messageOf(error), recipient } = error
  const aboutMail = /^(?:MAIL FROM|RCPT TO|DATA)/.test(command)
  const permanent = aboutMail && responseCode >= 500 && !ABOUT_LOGIN.includes(responseCode)
  // nodemailer puts domains in lower case.
  const named = to.filter((it) => it.toLowerCase() === recipient?.toLowerCase())
  return (named.length > 0 ? named : to).map((address) => ({
    address,
    reason: response,
    permanent,
  }))
}

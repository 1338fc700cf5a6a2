/** What the bridge's SMTP server and the gateway's have in common. */
import type { AddressInfo } from 'node:net'
import { domainToASCII } from 'node:url'
import {
  SMTPServer,
  type SMTPServerAddress,
  type SMTPServerDataStream,
  type SMTPServerOptions,
} from 'smtp-server'
import { limitError, SECOND } from '#shared/limits'

export interface SmtpServer {
  readonly port: number
  close(): Promise<void>
}

/** A reply that turns a command down. */
export class SmtpRefusal extends Error {
  readonly responseCode: number

  constructor(responseCode: number, text: string) {
    super(text.replace(/[^ -~]/g, '?'))
    this.responseCode = responseCode
  }
}

/** It rejects with Node's own error if it cannot listen. */
export async function listenSmtp(
  { host, port }: { host: string; port: number },
  options: SMTPServerOptions,
): Promise<SmtpServer> {
  const server = new SMTPServer({
    banner: 'Ringpost',
    minVersion: 'TLSv1.2',
    disableReverseLookup: true,
    closeTimeout: 2 * SECOND,
    ...options,
  })
  // The listener stays: later errors are those of single connections, which only their clients can mend.
  await new Promise<void>((resolve, reject) => {
    server.on('error', reject).listen(port, host, resolve)
  })
  return {
    port: (server.server.address() as AddressInfo).port,
    close: () => new Promise((resolve) => server.close(resolve)),
  }
}

/** Gives a function that does a command's work and replies, with `refusalFor` if the work fails. */
export function answerer(refusalFor: (error: unknown) => SmtpRefusal) {
  return <T>(reply: (error: Error | null, result?: T) => void, work: () => Promise<T>): void => {
    work().then(
      (result) => reply(null, result),
      (error: unknown) => reply(error instanceof SmtpRefusal ? error : refusalFor(error)),
    )
  }
}

/** RFC 5321 4.5.3.1.10: with 452, a sender brings the rest in another transaction. */
export function checkRoomFor(recipients: readonly unknown[], most: number): void {
  if (recipients.length >= most) throw new SmtpRefusal(452, `There can be ${most} recipients`)
}

/** smtp-server turns a domain such as `xn--bcher-kva.example` into Unicode. This turns it back. */
export function addressOf({ address }: SMTPServerAddress): string {
  return address.replace(/(?<=@).*[^ -~].*/su, (domain) => domainToASCII(domain) || domain)
}

/** A message that is too large is read to its end, but not kept. */
export async function readMessage(
  stream: SMTPServerDataStream,
  limit: 'messageBytes' | 'internetMessageBytes',
): Promise<Buffer> {
  const chunks: Buffer[] = []
  for await (const chunk of stream) if (!stream.sizeExceeded) chunks.push(chunk)
  if (stream.sizeExceeded) throw limitError(limit, 'The message')
  return Buffer.concat(chunks)
}

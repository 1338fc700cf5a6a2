import { expect, onTestFinished } from 'vitest'
import { randomId } from '#shared/bytes'
import { type ImapOptions, type MailStore, serveImap } from '../../clients/bridge/imap/index.ts'
import { literal, WireClient } from './imap-client.ts'

export const USER = 'ada'
export const PASSWORD = 'secret'

/** Gives a store with the standard folders. It may be the same one each time. */
export type StoreSource = () => Promise<MailStore>

export interface Harness {
  store: MailStore
  port: number
  /** Faults that the server reported. The test fails unless it leaves this empty. */
  errors: unknown[]
  /** A connection that has not logged in. */
  guest(): Promise<WireClient>
  user(): Promise<WireClient>
  /** A new folder with these messages, and a client that has selected it. None is \Recent. */
  folder(messages?: string[]): Promise<{ name: string; client: WireClient }>
}

/** A server on loopback that lasts for the present test. */
export async function startImap(
  store: MailStore,
  options: Partial<ImapOptions> = {},
): Promise<Harness> {
  const errors: unknown[] = []
  const server = await serveImap({
    host: '127.0.0.1',
    port: 0,
    authenticate: async (user, password) => (user === USER && password === PASSWORD ? store : null),
    onError: (error) => errors.push(error),
    ...options,
  })
  onTestFinished(async () => {
    await server.close()
    expect(errors).toEqual([])
  })
  const { port } = server
  const user = (): Promise<WireClient> => WireClient.logIn(port, USER, PASSWORD)
  return {
    store,
    port,
    errors,
    user,
    guest: () => WireClient.connect(port),
    async folder(messages = []) {
      const [name, client] = [newName(), await user()]
      await client.ok(`CREATE ${name}`)
      if (messages.length > 0) await client.ok(`APPEND ${name} ${messages.map(literal).join(' ')}`)
      await client.ok(`SELECT ${name}`)
      await client.ok(`SELECT ${name}`)
      return { name, client }
    },
  }
}

export function newName(): string {
  return `f${randomId().slice(0, 10)}`
}

/** Sends a command and checks every response: the last is the tagged one, and `…` is any text. */
export async function exchange(
  client: WireClient,
  command: string,
  ...expected: string[]
): Promise<void> {
  const { lines, result } = await client.send(command)
  const got = [...lines, result].map((line, index) => {
    const wanted = expected[index] ?? ''
    const pattern = wanted.replace(/[$(-+.?[-^{-}]/g, '\\$&').replaceAll('…', '.*')
    return new RegExp(`^${pattern}$`, 's').test(line) ? wanted : line
  })
  expect(got, command.slice(0, 100)).toEqual(expected)
}

export function note(subject: string, body = 'Hello'): string {
  return `Subject: ${subject}\r\n\r\n${body}\r\n`
}

export function notes(count: number): string[] {
  return Array.from({ length: count }, (_, index) => note(String(index + 1)))
}

export const NESTED = [
  'From: "Lovelace, Ada" <ada@example.org>',
  'To: Team: bob@example.org, (Cy) cy@example.org;',
  'Subject: =?iso-8859-1?Q?Caf=E9?=',
  'Date: Mon, 7 Feb 1994 23:52:25 -0800',
  'Content-Type: multipart/mixed; boundary=outer',
  '',
  '--outer',
  'Content-Type: text/plain; charset=iso-8859-1',
  'Content-Transfer-Encoding: quoted-printable',
  '',
  'Cr=E8me br=',
  '=FBl=E9e',
  '--outer',
  'Content-Type: message/rfc822',
  'Content-Disposition: attachment; filename="old.eml"',
  '',
  'Subject: Inner',
  'Content-Type: multipart/alternative; boundary=inner',
  '',
  '--inner',
  '',
  'plain',
  '--inner',
  'Content-Type: text/html; charset=utf-8',
  'Content-Transfer-Encoding: base64',
  '',
  'PGI+bWFyemlwYW48L2I+',
  '--inner--',
  '--outer--',
  '',
].join('\r\n')

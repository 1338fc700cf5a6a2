import { type AddressInfo, createServer, type Socket } from 'node:net'
import { Account } from './account.ts'
import { converse } from './converse.ts'
import { imapLimits } from './limits.ts'
import { Session, type SessionOptions } from './session.ts'
import type { MailStore } from './store.ts'

export interface ImapOptions extends Omit<SessionOptions, 'logIn'> {
  host: string
  /** 0 takes any free port. */
  port: number
  /** Null refuses the login. Connections that get the same store share its cache. */
  authenticate(user: string, password: string): Promise<MailStore | null>
}

export interface ImapServer {
  readonly port: number
  /** Drops every connection, and resolves when the commands under way have ended. */
  close(): Promise<void>
}

/** Starts an IMAP4rev1 server. It rejects with Node's own error if it cannot listen. */
export async function serveImap(options: ImapOptions): Promise<ImapServer> {
  const accounts = new WeakMap<MailStore, Account>()
  const conversations = new Map<Socket, Promise<void>>()

  async function logIn(user: string, password: string): Promise<Account | null> {
    const store = await options.authenticate(user, password)
    if (!store) return null
    const account = accounts.get(store) ?? new Account(store)
    accounts.set(store, account)
    return account
  }

  // Half open, so that a script which sends its commands and shuts its side still gets answers.
  const server = createServer({ noDelay: true, allowHalfOpen: true }, (socket) => {
    if (conversations.size >= imapLimits.connections) {
      socket.on('error', () => socket.destroy())
      socket.end('* BYE [LIMIT] There are too many connections\r\n', () => socket.destroy())
      return
    }
    const conversation = converse(new Session(socket, { ...options, logIn }))
    conversations.set(socket, conversation)
    socket.on('close', () => conversation.then(() => conversations.delete(socket)))
  })
  await new Promise<void>((resolve, reject) => {
    server.once('error', reject).listen(options.port, options.host, resolve)
  })
  server.removeAllListeners('error').on('error', options.onError)

  return {
    port: (server.address() as AddressInfo).port,
    async close(): Promise<void> {
      const closed = new Promise((resolve) => server.close(resolve))
      for (const socket of conversations.keys()) socket.destroy()
      await Promise.all([closed, ...conversations.values()])
    },
  }
}

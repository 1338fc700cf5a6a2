import { once } from 'node:events'
import {
  createServer as createHttpServer,
  type IncomingMessage,
  type ServerResponse,
} from 'node:http'
import { createServer as createHttpsServer } from 'node:https'
import { type AddressInfo, createServer, type Socket } from 'node:net'
import { MINUTE } from '#shared/limits'
import type { Certificate } from '../certificate.ts'
import { type HandlerOptions, handle } from './handler.ts'
import { plain, replyFor } from './reply.ts'

const MAX_CONNECTIONS = 64
const IDLE_MS = 5 * MINUTE
/** The first byte of a TLS handshake. */
const HANDSHAKE = 0x16

const HEADERS = {
  dav: '1, 3, calendar-access, extended-mkcol',
  'cache-control': 'no-store',
  // What other people wrote must not run, should someone open it in a browser.
  'x-content-type-options': 'nosniff',
  'content-security-policy': "default-src 'none'; sandbox",
}

export interface DavOptions extends HandlerOptions {
  host: string
  /** 0 takes any free port. */
  port: number
  tls: { certificate: Certificate; required: boolean }
  /** Hears of faults, of which clients are told no details. */
  onError(error: unknown): void
}

export interface DavServer {
  readonly port: number
  close(): Promise<void>
}

/** Serves CalDAV, with and without TLS on one port. It rejects with Node's error if it cannot listen. */
export async function serveDav(options: DavOptions): Promise<DavServer> {
  const working = new Set<Promise<void>>()
  const listener = (message: IncomingMessage, response: ServerResponse): void => {
    const work = answer(message, response, options)
      .catch(options.onError)
      .finally(() => working.delete(work))
    working.add(work)
  }
  const http = createHttpServer(listener).setTimeout(IDLE_MS)
  const https = createHttpsServer(
    { ...options.tls.certificate, minVersion: 'TLSv1.2' },
    listener,
  ).setTimeout(IDLE_MS)
  const sockets = new Set<Socket>()
  const server = createServer((socket) => {
    const drop = (): void => void socket.destroy()
    sockets.add(socket)
    socket
      .on('close', () => sockets.delete(socket))
      .on('error', drop)
      .setTimeout(MINUTE, drop)
    socket.once('readable', () => {
      const first: Buffer | null = socket.read(1)
      if (!first) return drop()
      socket.setTimeout(0, drop).unshift(first)
      const chosen = first[0] === HANDSHAKE ? https : http
      chosen.emit('connection', socket)
    })
  })
  server.maxConnections = MAX_CONNECTIONS
  await once(server.listen(options.port, options.host), 'listening')
  server.on('error', options.onError)
  return {
    port: (server.address() as AddressInfo).port,
    async close(): Promise<void> {
      const closed = once(server.close(), 'close')
      for (const socket of sockets) socket.destroy()
      await Promise.all([closed, ...working])
    },
  }
}

async function answer(
  message: IncomingMessage,
  response: ServerResponse,
  options: DavOptions,
): Promise<void> {
  const { status, headers, body } = await handle(message, options).catch((error: unknown) => {
    const reply = replyFor(error)
    // A client that hangs up halfway through its request is no fault.
    if (!reply && message.complete) options.onError(error)
    return reply ?? plain(500, 'The server failed')
  })
  message.resume()
  const length =
    status === 204 || status === 304 ? {} : { 'content-length': Buffer.byteLength(body ?? '') }
  response.writeHead(status, { ...HEADERS, ...length, ...headers }).end(body)
}

import { once } from 'node:events'
import { createServer, type IncomingMessage } from 'node:http'
import type { AddressInfo } from 'node:net'
import mime from 'mime'
import { messageOf } from '#shared/errors'
import { LOOPBACK } from '../bridge/settings.ts'
import { HEADERS_FILE, type WebFiles } from './files.ts'
import { headersFor } from './headers.ts'

export interface WebServer {
  url: string
  close(): Promise<void>
}

export interface WebServerOptions {
  files: WebFiles
  port: number
  /** Answers a POST with JSON, or refuses it by giving nothing. */
  onPost?(request: IncomingMessage): Promise<object | undefined>
}

interface Answer {
  status: number
  type?: string
  body: string | Uint8Array
}

/** Serves the web app on loopback, with the headers that the edge gives it. */
export async function serveWeb(options: WebServerOptions): Promise<WebServer> {
  const rules = new TextDecoder().decode(options.files.get(HEADERS_FILE))
  const server = createServer(async (request, response) => {
    const [path = ''] = (request.url ?? '').split('?')
    const {
      status,
      type = 'text/plain',
      body,
    } = await answer(request, path, options).catch(
      (error: unknown): Answer => ({ status: 500, body: messageOf(error) }),
    )
    const headers = headersFor(rules, status === 200 ? path : '/')
    response.writeHead(status, { 'cache-control': 'no-cache', ...headers, 'content-type': type })
    response.end(body)
  })
  await once(server.listen(options.port, LOOPBACK), 'listening')
  return {
    url: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close().closeAllConnections()
      await once(server, 'close')
    },
  }
}

async function answer(
  request: IncomingMessage,
  path: string,
  { files, onPost }: WebServerOptions,
): Promise<Answer> {
  // Any other name is some web site's, which has pointed it at this machine.
  if (!/^(127\.0\.0\.1|localhost)(:\d+)?$/.test(request.headers.host ?? ''))
    return { status: 421, body: 'Open this at 127.0.0.1' }
  if (request.method !== 'GET' && request.method !== 'HEAD') {
    const json = request.method === 'POST' && (await onPost?.(request))
    if (json) return { status: 200, type: 'application/json', body: JSON.stringify(json) }
    return { status: 405, body: 'Not allowed' }
  }
  // As on the edge, a page is named without `.html`.
  const name = path === '/' ? 'index.html' : path.slice(1) + (path.includes('.') ? '' : '.html')
  const body = files.get(name)
  if (!body) return { status: 404, body: 'Not found' }
  return { status: 200, type: mime.getType(name) ?? 'application/octet-stream', body }
}

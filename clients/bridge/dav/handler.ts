import { isUtf8 } from 'node:buffer'
import type { IncomingMessage } from 'node:http'
import { isIP } from 'node:net'
import { TLSSocket } from 'node:tls'
import { checkLimit } from '#shared/limits'
import { mkcalendar, mkcol, propfind, proppatch } from './collections.ts'
import { copy, get, move, put, remove } from './items.ts'
import { plain, Refusal, type Reply } from './reply.ts'
import { report } from './reports.ts'
import type { Account, DavRequest } from './resources.ts'

export interface HandlerOptions extends Account {
  /** The host names that it answers to, besides `localhost` and IP addresses. */
  names: string[]
  tls: { required: boolean }
  authenticate(user: string, password: string): Promise<boolean>
}

const methods: Record<string, (request: DavRequest) => Promise<Reply>> = {
  OPTIONS: async () => ({ status: 200, headers: { allow: allowed() } }),
  GET: get,
  HEAD: get,
  PUT: put,
  DELETE: remove,
  COPY: copy,
  MOVE: move,
  PROPFIND: propfind,
  PROPPATCH: proppatch,
  MKCALENDAR: mkcalendar,
  MKCOL: mkcol,
  REPORT: report,
}

/** Nothing is read from a stranger but the header. */
export async function handle(message: IncomingMessage, options: HandlerOptions): Promise<Reply> {
  const { url: path = '/', method = '', headers, socket } = message
  if (!isOwnHost(headers.host ?? '', options.names)) {
    return plain(421, 'The bridge does not answer to that name. Start it with --tls-name')
  }
  if (options.tls.required && !(socket instanceof TLSSocket)) return plain(403, 'Use https://')
  if (/^\/\.well-known\/caldav\/?$/.test(path)) return { status: 301, headers: { location: '/' } }
  if (!(await isAuthorised(headers.authorization ?? '', options))) {
    const challenge = { 'www-authenticate': 'Basic realm="Ringpost", charset="UTF-8"' }
    return plain(401, 'The user name or the password is wrong', challenge)
  }
  const run = methods[method]
  if (!run) return plain(405, `${method} is not supported`, { allow: allowed() })
  const { user, calendars } = options
  return run({ user, calendars, path, headers, body: await readBody(message) })
}

function allowed(): string {
  return Object.keys(methods).join(', ')
}

/** A web page can point its own name at this machine, but it can't be served from an address here. */
function isOwnHost(header: string, names: string[]): boolean {
  const host = header
    .toLowerCase()
    .replace(/:\d*$/, '')
    .replace(/^\[(.*)\]$/, '$1')
  return isIP(host) !== 0 || host === 'localhost' || names.includes(host)
}

async function isAuthorised(header: string, { authenticate }: HandlerOptions): Promise<boolean> {
  const [, encoded = ''] = /^Basic +(\S+)$/i.exec(header) ?? []
  const [, user, password] = /^([^:]+):(.+)$/.exec(Buffer.from(encoded, 'base64').toString()) ?? []
  return user && password ? authenticate(user, password) : false
}

/** A body that is too large is not kept. What is left of it is thrown away after the reply. */
async function readBody(message: IncomingMessage): Promise<string> {
  checkLimit('davRequestBytes', Number(message.headers['content-length'] ?? 0), 'The request')
  const chunks: Buffer[] = []
  let length = 0
  for await (const chunk of message.iterator({ destroyOnReturn: false })) {
    length += chunk.length
    checkLimit('davRequestBytes', length, 'The request')
    chunks.push(chunk)
  }
  const body = Buffer.concat(chunks)
  if (!isUtf8(body)) throw new Refusal(415, 'The body must be UTF-8')
  return body.toString().replace(/^\ufeff(?=<)/, '')
}

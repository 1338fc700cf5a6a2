import { randomId } from '#shared/bytes'
import { CREDENTIAL_SCHEME } from '#shared/credential'
import { hashSync } from '#shared/hash'
import { SECOND } from '#shared/limits'
import { fromMessage, PING, SOCKET_PATH, SOCKET_PROTOCOL } from '#shared/live'
import type { Connection } from '../connection.ts'
import type { Link, Receive } from './link.ts'

const OPEN_WITHIN_MS = 8 * SECOND
/** Often enough to keep a mobile network's address mapping, and to notice that it has gone. */
const PING_EVERY_MS = 20 * SECOND

export type OpenSocket = (url: string, protocols: string[]) => WebSocket

/** Null if no socket could be opened, which is all that browsers tell. */
export async function socketLink(
  connection: Connection,
  openSocket: OpenSocket,
  receive: Receive,
  stopped: AbortSignal,
): Promise<Link | null> {
  const listener = randomId()
  const url = new URL(SOCKET_PATH + listener, connection.transport.organisation.url)
  const authorization = await connection.transport.authorize(
    'GET',
    url,
    hashSync(new Uint8Array()),
    connection.voice,
  )
  const ending = new AbortController()
  const close = (): void => ending.abort()
  let socket: WebSocket
  try {
    stopped.throwIfAborted()
    socket = openSocket(url.href.replace(/^http/, 'ws'), [
      SOCKET_PROTOCOL,
      authorization.slice(CREDENTIAL_SCHEME.length),
    ])
  } catch {
    return null
  }

  let heard = false
  let timer = setTimeout(close, OPEN_WITHIN_MS)
  const beat = (): void => {
    if (heard) {
      heard = false
      socket.send(PING)
      timer = setTimeout(beat, PING_EVERY_MS)
    } else close()
  }
  socket.binaryType = 'arraybuffer'
  socket.addEventListener('message', ({ data }) => {
    heard = true
    if (typeof data !== 'string' && !ending.signal.aborted)
      receive(fromMessage(new Uint8Array(data)))
  })
  socket.addEventListener('close', close)
  socket.addEventListener('error', close)
  stopped.addEventListener('abort', close)

  return new Promise((resolve) => {
    ending.signal.addEventListener('abort', () => {
      stopped.removeEventListener('abort', close)
      clearTimeout(timer)
      socket.close()
      resolve(null)
    })
    socket.addEventListener('open', () => {
      clearTimeout(timer)
      heard = true
      timer = setTimeout(beat, PING_EVERY_MS)
      resolve({ listener, state: 'socket', start: () => undefined, ended: ending.signal, close })
    })
  })
}

import { toUtf8 } from '#shared/bytes'
import { sum } from '#shared/collections'
import { RingpostError } from '#shared/errors'
import { hash } from '#shared/hash'
import { PONG } from '#shared/live'
import { lastMonth } from '../../meter/books.ts'
import { exposition } from '../../meter/prometheus.ts'
import type { Services } from '../../platform/services.ts'
import { RELAY_COUNT } from '../../protocol/operations.ts'
import { admit } from '../admission.ts'
import type { HandlersUnder } from '../handler.ts'
import { RELEASE, ringStatus } from './ring.ts'

/** RingMap, the resizer and the Meter. */
const SINGLE_OBJECTS = 3

export const meterHandlers: HandlersUnder<'meter'> = {
  async 'meter/read'(_request, call) {
    const [books, { nodes }] = await Promise.all([
      call.meter(async (it) => it.books()),
      ringStatus(call),
    ])
    return {
      ...lastMonth(books, Date.now()),
      storedBytes: sum(nodes.map(({ bytes }) => bytes ?? 0)),
      // Each node has a Mender.
      objects: 2 * nodes.length + RELAY_COUNT + SINGLE_OBJECTS,
      plan: call.monitoring.PLAN,
    }
  },

  async 'meter/token'({ hash }, { meter }) {
    await meter((it) => it.setToken(hash))
    return {}
  },
}

/** A scraper can't sign, so it shows a token that is good for this alone. */
export async function metricsText(request: Request, services: Services): Promise<string> {
  await admit(request, 'anyone', services)
  const [, token] =
    /^Bearer +([0-9a-f]{64})$/i.exec(request.headers.get('authorization') ?? '') ?? []
  const tokenHash = token && (await hash(toUtf8(token)))
  const books = tokenHash && (await services.meter(async (it) => it.booksFor(tokenHash)))
  if (!books) {
    throw new RingpostError(
      'unauthenticated',
      'This needs the newest token from `ringpost metrics token`, as `Authorization: Bearer TOKEN`',
    )
  }
  const status = await ringStatus(services).catch(() => null)
  return exposition({ version: RELEASE, status, books })
}

/** Shows a client with no account whether sockets get through its network and the zone. */
export async function openProbe(request: Request, services: Services): Promise<Response> {
  await admit(request, 'anyone', services)
  if (request.headers.get('upgrade')?.toLowerCase() !== 'websocket') {
    throw new RingpostError('malformed', 'This is a WebSocket')
  }
  const { 0: client, 1: server } = new WebSocketPair()
  server.accept()
  server.send(PONG)
  server.close(1000)
  return new Response(null, { status: 101, webSocket: client })
}

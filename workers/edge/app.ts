import { type Context, Hono } from 'hono'
import { pathOf, type RouteName, routes } from '#shared/api/index'
import { METRICS_PATH, PROBE_PATH, REQUEST_ID_HEADER } from '#shared/api/meter'
import { WELL_KNOWN_PATH } from '#shared/api/peers'
import { CBOR_TYPE, type ErrorBody } from '#shared/api/route'
import { BODY_HASH_HEADER } from '#shared/body-hash'
import { unshared } from '#shared/bytes'
import { decode, encode } from '#shared/cbor'
import { TIME_HEADER } from '#shared/credential'
import {
  type EdgeErrorCode,
  errorStatus,
  hasCode,
  isEdgeErrorCode,
  RingpostError,
} from '#shared/errors'
import { EPOCH_HEADER, GENERATION_HEADER } from '#shared/generation'
import { DAY, SECOND } from '#shared/limits'
import { SOCKET_PATH } from '#shared/live'
import type { PeerRing } from '#shared/ring-url'
import { Invocation } from '../meter/invocation.ts'
import { PROMETHEUS_TYPE } from '../meter/prometheus.ts'
import { type Env, settingsOf } from '../platform/env.ts'
import { type Services, servicesFor } from '../platform/services.ts'
import type { Ring } from '../quorum/ring.ts'
import { admit } from './admission.ts'
import type { Handlers } from './handler.ts'
import { OPENAPI_PATH, openApiDocument } from './openapi.ts'
import { backupHandlers } from './routes/backup.ts'
import { blockHandlers } from './routes/blocks.ts'
import { headHandlers } from './routes/heads.ts'
import { liveHandlers, openSocket } from './routes/live.ts'
import { meterHandlers, metricsText, openProbe } from './routes/meter.ts'
import { peerHandlers } from './routes/peers.ts'
import { queueHandlers } from './routes/queues.ts'
import { ringHandlers } from './routes/ring.ts'
import { usageHandlers } from './routes/usage.ts'

const handlers: Handlers = {
  ...ringHandlers,
  ...backupHandlers,
  ...blockHandlers,
  ...headHandlers,
  ...queueHandlers,
  ...liveHandlers,
  ...usageHandlers,
  ...peerHandlers,
  ...meterHandlers,
}

/** What logs and metrics call each path. */
const routeNames = new Map<string, string>([
  ...(Object.keys(routes) as RouteName[]).map((name) => [pathOf(name), name] as const),
  [METRICS_PATH, 'metrics'],
  [PROBE_PATH, 'live/probe'],
])

/** Any origin may call: a request's rights come from its signature, never from a cookie. */
const CORS_HEADERS = {
  'access-control-allow-origin': '*',
  'access-control-expose-headers': `${TIME_HEADER}, ${EPOCH_HEADER}, ${GENERATION_HEADER}, ${REQUEST_ID_HEADER}`,
}
const PREFLIGHT_HEADERS = {
  ...CORS_HEADERS,
  'access-control-allow-methods': 'GET, POST',
  'access-control-allow-headers': `authorization, content-type, ${BODY_HASH_HEADER}, ${EPOCH_HEADER}`,
  'access-control-max-age': String(DAY / SECOND),
}

let openApiText: string | undefined

type Edge = { Bindings: { invocation: Invocation } }

const app = new Hono<Edge>()

export function serveRequest(
  request: Request,
  env: Env,
  context: ExecutionContext,
): Promise<Response> {
  return new Invocation(routeOf(request), env, context).run(async (invocation) => {
    const response = await app.fetch(request, { invocation })
    // The headers of a socket that a relay accepted can't be changed.
    if (!response.webSocket) response.headers.set(REQUEST_ID_HEADER, invocation.id)
    return response
  })
}

for (const name of Object.keys(routes) as RouteName[]) app.post(pathOf(name), (c) => serve(name, c))

app.get(`${SOCKET_PATH}:listener`, (c) =>
  openSocket(c.req.raw, c.req.param('listener'), servicesOf(c)),
)

app.get(PROBE_PATH, (c) => openProbe(c.req.raw, servicesOf(c)))

app.get(METRICS_PATH, async (c) => {
  const headers = { ...headersFor(PROMETHEUS_TYPE), 'cache-control': 'no-store' }
  return new Response(await metricsText(c.req.raw, servicesOf(c)), { headers })
})

app.get(OPENAPI_PATH, () => {
  // Built on first use, so that start-up does not pay for it.
  openApiText ??= JSON.stringify(openApiDocument())
  return new Response(openApiText, { headers: headersFor('application/json') })
})

app.get(WELL_KNOWN_PATH, (c) => {
  const { authority } = settingsOf(c.env.invocation.env)
  const ring: PeerRing = { url: new URL(c.req.url).origin, authority }
  return new Response(JSON.stringify(ring), { headers: headersFor('application/json') })
})

app.options('/v1/*', () => new Response(null, { status: 204, headers: PREFLIGHT_HEADERS }))

app.notFound(({ req, env }) =>
  failure(
    new RingpostError('no_such_route', `There is no route ${req.method} ${req.path.slice(0, 100)}`),
    env.invocation,
  ),
)
app.onError((error, c) => failure(error, c.env.invocation))

function routeOf({ method, url }: Request): string {
  if (method === 'OPTIONS') return 'preflight'
  const path = url.slice(url.indexOf('/', 'https://'.length))
  return routeNames.get(path) ?? (path.startsWith(SOCKET_PATH) ? 'live/socket' : 'other')
}

function servicesOf({ env: { invocation } }: Context<Edge>): Services {
  return servicesFor(invocation.env, invocation)
}

async function serve<R extends RouteName>(name: R, c: Context<Edge>): Promise<Response> {
  const route = routes[name]
  const services = servicesOf(c)
  const { ring } = services
  if (route.caller !== 'admin') ring.serveClient(Number(c.req.header(EPOCH_HEADER)) || 0)
  const answer = async (): Promise<Response> => {
    const { caller, body } = await admit(c.req.raw, route.caller, services)
    const request = decode(route.request, body, 'the request', true)
    const response = await handlers[name](request, { ...services, caller })
    return new Response(unshared(encode(response)), { headers: headersFor(CBOR_TYPE) })
  }
  return withNews(await answer().catch((error) => failure(error, c.env.invocation)), ring)
}

/** A refusal carries them too: the device may be one that a restore has lost. */
function withNews(response: Response, { knownMap: map, epochToPassOn }: Ring): Response {
  const { headers } = response
  if (epochToPassOn > 0) headers.set(EPOCH_HEADER, String(epochToPassOn))
  if (map?.restore?.finished) headers.set(GENERATION_HEADER, String(map.restore.generation))
  return response
}

/** The one place where errors become answers. Clients learn nothing about unexpected ones. */
function failure(error: unknown, invocation: Invocation): Response {
  invocation.failed(error)
  // Its message says to upgrade "this Ringpost", which a client would take for itself.
  if (hasCode(error, 'unsupported_format'))
    return errorAnswer('unsupported_format', `The ring is older than this client: ${error.message}`)
  return error instanceof RingpostError && isEdgeErrorCode(error.code)
    ? errorAnswer(error.code, error.message)
    : errorAnswer('internal', 'The edge failed unexpectedly. Try again')
}

function errorAnswer(code: EdgeErrorCode, message: string): Response {
  const body: ErrorBody = { error: { code, message } }
  const headers = headersFor('application/json')
  return new Response(JSON.stringify(body), { status: errorStatus[code], headers })
}

function headersFor(contentType: string): Record<string, string> {
  return { ...CORS_HEADERS, 'content-type': contentType, [TIME_HEADER]: String(Date.now()) }
}

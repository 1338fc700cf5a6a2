import { type Context, Hono } from 'hono'
import { pathOf, type RouteName, routes } from '#shared/api/index'
import { CBOR_TYPE, type ErrorBody } from '#shared/api/route'
import { unshared } from '#shared/bytes'
import { decode, encode } from '#shared/cbor'
import { TIME_HEADER } from '#shared/credential'
import { errorStatus, isEdgeErrorCode, RingpostError } from '#shared/errors'
import { SOCKET_PATH } from '#shared/live'
import type { Env } from '../platform/env.ts'
import { servicesFor } from '../platform/services.ts'
import { admit } from './admission.ts'
import type { Handlers } from './handler.ts'
import { blockHandlers } from './routes/blocks.ts'
import { headHandlers } from './routes/heads.ts'
import { liveHandlers, openSocket } from './routes/live.ts'
import { queueHandlers } from './routes/queues.ts'
import { ringHandlers } from './routes/ring.ts'
import { usageHandlers } from './routes/usage.ts'

const handlers: Handlers = {
  ...ringHandlers,
  ...blockHandlers,
  ...headHandlers,
  ...queueHandlers,
  ...liveHandlers,
  ...usageHandlers,
}

export const app = new Hono<{ Bindings: Env }>()

for (const name of Object.keys(routes) as RouteName[]) app.post(pathOf(name), (c) => serve(name, c))

app.get(`${SOCKET_PATH}:listener`, (c) =>
  openSocket(c.req.raw, c.req.param('listener'), servicesFor(c.env, c.executionCtx)),
)

app.notFound(({ req }) =>
  failure(
    new RingpostError('no_such_route', `There is no route ${req.method} ${req.path.slice(0, 100)}`),
  ),
)
app.onError((error) => failure(error))

async function serve<R extends RouteName>(
  name: R,
  c: Context<{ Bindings: Env }>,
): Promise<Response> {
  const route = routes[name]
  const services = servicesFor(c.env, c.executionCtx)
  const { caller, body } = await admit(c.req.raw, route.caller, services)
  const request = decode(route.request, body, 'the request', true)
  const response = await handlers[name](request, { ...services, caller })
  return new Response(unshared(encode(response)), { headers: headersFor(CBOR_TYPE) })
}

/** The one place where errors become answers. Clients learn nothing about unexpected ones. */
function failure(error: unknown): Response {
  if (!(error instanceof RingpostError) || !isEdgeErrorCode(error.code)) {
    console.error(error)
    return failure(new RingpostError('internal', 'The edge failed unexpectedly. Try again'))
  }
  const body: ErrorBody = { error: { code: error.code, message: error.message } }
  const headers = headersFor('application/json')
  return new Response(JSON.stringify(body), { status: errorStatus[error.code], headers })
}

function headersFor(contentType: string): Record<string, string> {
  return { 'content-type': contentType, [TIME_HEADER]: String(Date.now()) }
}

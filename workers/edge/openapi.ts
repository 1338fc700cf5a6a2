/** The API in OpenAPI 3.1, made from the schemas that the edge checks requests against. */
import { type ConversionConfig, type JsonSchema, toJsonSchema } from '@valibot/to-json-schema'
import { pathOf, type RouteName, routes } from '#shared/api/index'
import { METRICS_PATH, PROBE_PATH, REQUEST_ID_HEADER } from '#shared/api/meter'
import { type Caller, CBOR_TYPE, ErrorBody, Refusal } from '#shared/api/route'
import { BODY_HASH_HEADER } from '#shared/body-hash'
import { groupBy } from '#shared/collections'
import { CREDENTIAL_SCHEME, TIME_HEADER } from '#shared/credential'
import { errorStatus } from '#shared/errors'
import { EPOCH_HEADER, GENERATION_HEADER } from '#shared/generation'
import { Locator } from '#shared/head'
import { limits } from '#shared/limits'
import { PING, PONG, Signal, SOCKET_PATH, SOCKET_PROTOCOL } from '#shared/live'
import { Bytes, Count, Hex256, Id, type Schema } from '#shared/schema'
import { FORMAT_VERSION } from '#shared/versions'

export const OPENAPI_PATH = '/v1/openapi.json'

const named = { Locator, Signal, Refusal, ErrorBody }

const callers: Record<Caller, string> = {
  anyone: 'Anyone may call it, with no signature.',
  key: 'Any key may sign it.',
  recovery:
    "It needs a recovery key, a pinned peer's device, a guest's key, a member's device or the authority.",
  visitor: "It needs a pinned peer's device, a guest's key, a member's device or the authority.",
  guest: "It needs a guest's key, a member's device or the authority.",
  member: "It needs a member's device or the authority.",
  admin: "It needs the authority's key.",
}

const conversion: ConversionConfig = {
  target: 'draft-2020-12',
  definitions: named,
  overrideRef: ({ referenceId }) => `#/components/schemas/${referenceId}`,
  overrideSchema: ({ valibotSchema }) =>
    valibotSchema === Bytes ? { type: 'string', format: 'binary' } : undefined,
  // JSON Schema can't express a check that is code. The edge still applies it.
  ignoreActions: ['check'],
}

const answerHeaders = {
  [TIME_HEADER]: { $ref: '#/components/headers/Time' },
  [REQUEST_ID_HEADER]: { $ref: '#/components/headers/Request' },
  [EPOCH_HEADER]: { $ref: '#/components/headers/Epoch' },
  [GENERATION_HEADER]: { $ref: '#/components/headers/Generation' },
}
const errorsByStatus = [...groupBy(Object.entries(errorStatus), ([, status]) => status)]

export function openApiDocument(): object {
  const posts = (Object.keys(routes) as RouteName[]).map((name) => [
    pathOf(name),
    { post: operationFor(name) },
  ])
  return {
    openapi: '3.1.0',
    info: {
      title: 'Ringpost',
      version: String(FORMAT_VERSION),
      description:
        'Bodies are deterministic CBOR, and errors are JSON. A string of format `binary` is a CBOR ' +
        'byte string, whose length counts bytes. `x-limits` has every limit by its name. ' +
        'docs/protocol.md, in the package, describes signing and what the byte strings hold.',
      license: { name: 'MIT', identifier: 'MIT' },
    },
    servers: [{ url: '/' }],
    security: [{ signature: [] }],
    paths: {
      ...Object.fromEntries(posts),
      [`${SOCKET_PATH}{listener}`]: { get: socket() },
      [PROBE_PATH]: { get: probe() },
      [METRICS_PATH]: { get: metrics() },
    },
    components: components(),
    'x-limits': limits,
  }
}

function operationFor(name: RouteName): object {
  const { summary, caller, request, response } = routes[name]
  const cbor = (schema: Schema<unknown>): object => ({ [CBOR_TYPE]: { schema: convert(schema) } })
  return {
    operationId: name.replace(/\W(\w)/g, (_, letter: string) => letter.toUpperCase()),
    tags: name.split('/', 1),
    summary,
    description: callers[caller],
    'x-caller': caller,
    ...(caller === 'anyone'
      ? { security: [] }
      : {
          parameters: ['BodyHash', 'Epoch'].map((it) => ({
            $ref: `#/components/parameters/${it}`,
          })),
        }),
    requestBody: { required: true, content: cbor(request) },
    responses: {
      200: { description: 'Done', headers: answerHeaders, content: cbor(response) },
      ...errorResponses(),
    },
  }
}

function socket(): object {
  const offer = `\`${SOCKET_PROTOCOL}\`, and the credential for this GET with an empty body`
  return {
    operationId: 'liveSocket',
    tags: ['live'],
    summary: "Opens a listener's WebSocket. It gets nothing until live/subscribe names it.",
    description: callers.guest,
    security: [],
    parameters: [
      { name: 'listener', in: 'path', required: true, schema: convert(Id) },
      {
        name: 'Sec-WebSocket-Protocol',
        in: 'header',
        required: true,
        description: offer,
        schema: { type: 'string' },
      },
    ],
    responses: {
      101: {
        description: `Each binary message is one Signal: its subject in ASCII, and then any event. An empty one has the subject null. The text \`${PING}\` is answered with \`${PONG}\`, and any other message closes the socket.`,
      },
      ...errorResponses(),
    },
  }
}

function probe(): object {
  return {
    operationId: 'liveProbe',
    tags: ['live'],
    summary: 'Shows whether WebSockets reach the edge.',
    security: [],
    responses: { 101: { description: `It sends \`${PONG}\` and closes.` }, ...errorResponses() },
  }
}

function metrics(): object {
  const content = { 'text/plain': { schema: { type: 'string' } } }
  return {
    operationId: 'metrics',
    tags: ['meter'],
    summary: "The ring's metrics, in Prometheus's text format.",
    security: [{ metricsToken: [] }],
    responses: { 200: { description: 'Done', content }, ...errorResponses() },
  }
}

function errorResponses(): object {
  return Object.fromEntries(
    errorsByStatus.map(([status]) => [status, { $ref: `#/components/responses/Error${status}` }]),
  )
}

function components(): object {
  const responses = errorsByStatus.map(([status, errors]) => [
    `Error${status}`,
    {
      description: errors.map(([code]) => `\`${code}\``).join(', '),
      headers: answerHeaders,
      content: { 'application/json': { schema: convert(ErrorBody) } },
    },
  ])
  return {
    schemas: toJsonSchema(Id, conversion).$defs,
    responses: Object.fromEntries(responses),
    headers: {
      Epoch: {
        description: "While a backup is open: the ring map's epoch",
        schema: convert(Count),
      },
      Generation: {
        description: 'If the ring has been restored: its generation, which restore/last proves',
        schema: convert(Count),
      },
      Time: { description: "The edge's clock, in ms since 1970", schema: convert(Count) },
      Request: { description: "The request's id in the edge's log", schema: { type: 'string' } },
    },
    parameters: {
      Epoch: {
        name: EPOCH_HEADER,
        in: 'header',
        description: 'The newest that an answer gave, until an answer to it comes without one.',
        schema: convert(Count),
      },
      BodyHash: {
        name: BODY_HASH_HEADER,
        in: 'header',
        description: "The body's SHA-256. Without it, the limit is `strangerRequestBytes`.",
        schema: convert(Hex256),
      },
    },
    securitySchemes: {
      metricsToken: { type: 'http', scheme: 'bearer', description: 'As meter/token last set it.' },
      signature: {
        type: 'http',
        scheme: CREDENTIAL_SCHEME.trim(),
        description: 'An Ed25519 signature over the method, host, path, time and body hash.',
      },
    },
  }
}

function convert(schema: Schema<unknown>): JsonSchema {
  const { $schema: _dialect, $defs: _named, ...converted } = toJsonSchema(schema, conversion)
  return converted
}

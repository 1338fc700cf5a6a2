import { afterAll, beforeAll, expect, test } from 'vitest'
import { pathOf, routes } from '#shared/api/index'
import { errorStatus } from '#shared/errors'
import { limits } from '#shared/limits'
import { startRing, type TestRing } from '../support/ring.ts'
import { capturedInputs } from '../vectors/inputs.ts'
import { outputOf } from '../vectors/steps.ts'

let ring: TestRing
let text: string

beforeAll(async () => {
  ring = await startRing()
  text = await (await fetch(`${ring.url}/v1/openapi.json`)).text()
})
afterAll(() => ring.stop())

test('the document has every route, every error and the socket, and its references resolve', () => {
  const document = JSON.parse(text)
  expect(document.openapi).toBe('3.1.0')
  expect(Object.keys(document.paths)).toEqual([
    ...Object.keys(routes).map(pathOf),
    '/v1/live/socket/{listener}',
    '/v1/live/probe',
    '/v1/metrics',
  ])
  for (const [code, status] of Object.entries(errorStatus)) {
    expect(document.components.responses[`Error${status}`].description).toContain(`\`${code}\``)
  }
  const references = new Set([...text.matchAll(/"\$ref":"#\/(.*?)"/g)].map(([, path]) => path))
  expect(references).toContain('components/schemas/Locator')
  for (const path of references) {
    expect(
      path.split('/').reduce((it, key) => it?.[key], document),
      path,
    ).toBeDefined()
  }
})

test('it gives byte strings and limits as the edge checks them', () => {
  const { paths } = JSON.parse(text)
  const { schema } = paths['/v1/blocks/put'].post.requestBody.content['application/cbor']
  expect(schema.properties.blocks).toEqual({
    type: 'array',
    maxItems: limits.blocksPerRequest,
    items: { type: 'string', format: 'binary', maxLength: limits.blockBytes },
  })
  expect(paths['/v1/ring/hello'].post.security).toEqual([])
})

test('a page on another origin may send what the SDK sends, and read the time', async () => {
  const exchanges = []
  const { ringpost } = await ring.user('alice', {
    async fetch(url, init) {
      const response = await fetch(url, init)
      exchanges.push({ url, sent: Object.keys(init.headers), response })
      return response
    },
  })
  await ringpost.store.put(Uint8Array.of(1))
  const [{ url, sent, response }] = exchanges
  const preflight = await fetch(url, { method: 'OPTIONS', headers: { origin: 'http://127.0.0.1' } })
  expect(preflight.status).toBe(204)
  expect(preflight.headers.get('access-control-allow-headers').split(', ')).toEqual(
    expect.arrayContaining(sent),
  )
  const refusal = await fetch(url, { method: 'POST' })
  expect(refusal.status).toBe(401)
  for (const { headers } of [preflight, response, refusal]) {
    expect(headers.get('access-control-allow-origin')).toBe('*')
    expect(headers.get('access-control-expose-headers')).toBe(
      'ringpost-time, ringpost-epoch, ringpost-generation, ringpost-request',
    )
    expect(headers.has('access-control-allow-credentials')).toBe(false)
  }
})

test('what the SDK writes today is read by the same steps as the vectors', async () => {
  for (const [topic, inputs] of Object.entries(await capturedInputs(ring))) {
    for (const [note, input] of Object.entries(inputs)) {
      const { error } = await outputOf(topic, input)
      expect(error !== undefined, `${topic}: ${note}: ${error}`).toBe(note.startsWith('Refused'))
    }
  }
})

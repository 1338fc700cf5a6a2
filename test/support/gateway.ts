import { join as joinPath } from 'node:path'
import { convertV4MiniflareOptions, Miniflare } from 'miniflare'
import SMTPConnection from 'nodemailer/lib/smtp-connection'
import { SMTPServer } from 'smtp-server'
import { Gateway } from '#gateway'
import { join, MemoryStorage, Ringpost } from '#sdk'
import { certificateIn } from '../../clients/bridge/certificate.ts'
import { localWorker } from '../../clients/cli/dev/local-worker.ts'
import { relayAt } from '../../clients/cli/gateway/relay.ts'
import { serveInbound } from '../../clients/cli/gateway/server.ts'

const MX = 'mx.example.test'

/** Enrols the organisation's gateway. `open` gives further hosts, with `now` or client options. */
export async function enrolGateway(ring, storage = new MemoryStorage()) {
  await join(await ring.admin.invite('gateway', { role: 'gateway' }), { storage })
  const open = async ({ now, ...options } = {}) =>
    Gateway.open(await Ringpost.open({ storage, ...options }), { now })
  return { storage, open, gateway: await open() }
}

/** Answers from `records`, which has a TXT value for each name, and never asks the network. */
function resolverFor(records) {
  return async (name, type) => {
    const record = type === 'TXT' && records[name]
    if (typeof record === 'string') return [[record]]
    throw record || Object.assign(new Error(`No ${name}`), { code: 'ENOTFOUND' })
  }
}

/** The SMTP host. `deliver` sends to it over STARTTLS, and rejects with the reply if it refuses. */
export async function startSmtpHost(gateway, records = {}) {
  const certificate = await certificateIn(new MemoryStorage(), [MX])
  const faults = []
  const server = await serveInbound({
    gateway,
    certificate,
    host: '127.0.0.1',
    port: 0,
    name: MX,
    resolver: resolverFor(records),
    onError: (error) => faults.push(error),
  })
  const deliver = (from, to, raw) => {
    const tls = { ca: certificate.cert, servername: MX }
    const options = { host: '127.0.0.1', port: server.port, name: 'sender.test', tls }
    const client = new SMTPConnection({ ...options, requireTLS: true })
    return new Promise((resolve, reject) => {
      client.on('error', reject)
      client.connect(() =>
        client.send({ from, to }, Buffer.from(raw), (error, info) =>
          error ? reject(error) : resolve(info),
        ),
      )
    }).finally(() => client.close())
  }
  return { ...server, deliver, faults }
}

/**
 * A mail server on loopback. `replies` has the coming answers to RCPT for each address, and
 * `beforeAccepting` may hold up the answer to the data.
 */
export async function startRelay() {
  const relay = { received: [], replies: {}, beforeAccepting: async () => undefined }
  const server = new SMTPServer({
    disabledCommands: ['AUTH', 'STARTTLS'],
    disableReverseLookup: true,
    closeTimeout: 100,
    onRcptTo({ address }, _session, reply) {
      const [responseCode, text] = relay.replies[address]?.shift() ?? []
      reply(responseCode && Object.assign(new Error(text), { responseCode }))
    },
    async onData(stream, { envelope }, reply) {
      const [from, to] = [envelope.mailFrom.address, envelope.rcptTo.map((it) => it.address)]
      const text = Buffer.concat(await stream.toArray()).toString('latin1')
      await relay.beforeAccepting()
      relay.received.push({ from, to, text })
      reply()
    },
  })
  await new Promise((resolve) =>
    server.on('error', () => undefined).listen(0, '127.0.0.1', resolve),
  )
  const url = `smtp://127.0.0.1:${server.server.address().port}`
  const close = () => new Promise((resolve) => server.close(resolve))
  return Object.assign(relay, { url, close, carrier: relayAt(url, MX) })
}

/** The Email Worker on workerd, as its wrangler file describes it. */
export async function startEmailWorker(storage, options = {}) {
  const config = joinPath(import.meta.dirname, '../../workers/gateway/wrangler.toml')
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      ...(await localWorker(config, joinPath(import.meta.dirname, 'gateway-worker.js'))),
      name: 'gateway',
      bindings: { GATEWAY_KEYS: Buffer.from(await storage.get('keys')).toString('base64') },
      host: '127.0.0.1',
      port: 0,
      cf: false,
      unsafeTriggerHandlers: true,
      ...options,
    }),
  )
  const post = async (path, query, body) => {
    const url = new URL(`${path}?${new URLSearchParams(query)}`, await miniflare.ready)
    const response = await fetch(url, { method: 'POST', body })
    return { status: response.status, text: await response.text() }
  }
  return {
    miniflare,
    /** Through miniflare's own trigger: a rejection gives 400, and a throw 500. */
    trigger: (from, to, raw) => post('/cdn-cgi/local/email', { from, to }, raw),
    /** Takes any bytes of any size, which the trigger does not. */
    stream: (from, to, raw) => post('/email', { from, to }, raw),
    /** Runs the cron handler, and gives what the `send_email` binding accepted. */
    sendDue: async () => JSON.parse((await post('/scheduled', {})).text),
  }
}

/** Outside mail as it was sent. Throws unless it starts with our trace lines. */
export function withoutOutsideTrace(bytes) {
  const names = ['Outside', 'Return-Path', 'Authentication-Results', 'Received']
  const lines = names.map((name) => `${name}: .+\r?\n`).join('')
  const text = Buffer.from(bytes).toString('latin1')
  const [trace] = text.slice(0, 1000).match(`^Ringpost-Signer: none\r?\nRingpost-${lines}`)
  return text.slice(trace.length)
}

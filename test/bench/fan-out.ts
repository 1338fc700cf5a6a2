/** Timing one message to many sockets, and the floor for that. */
import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { convertV4MiniflareOptions, Miniflare } from 'miniflare'
import { inParallel } from './harness.ts'

const GIVE_UP_MS = 60_000

export async function startBareFanOut(stack: AsyncDisposableStack, sockets: number) {
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      name: 'bare-fan-out',
      modules: true,
      script: await readFile(join(import.meta.dirname, 'bare-fan-out-worker.js'), 'utf8'),
      compatibilityDate: '2026-12-01',
      durableObjects: { FAN_OUT: { className: 'FanOut', useSQLite: true } },
      host: '127.0.0.1',
      port: 0,
      cf: false,
    }),
  )
  stack.defer(() => miniflare.dispose())
  const { origin } = await miniflare.ready
  const arrivals = new Arrivals(sockets)
  await inParallel(sockets, 8, async () => {
    const socket = stack.adopt(new WebSocket(origin.replace('http', 'ws')), (it) => it.close())
    socket.binaryType = 'arraybuffer'
    arrivals.watch(socket)
    await once(socket, 'open', { signal: AbortSignal.timeout(GIVE_UP_MS) })
  })
  const publish = async (body: Uint8Array) => (await fetch(origin, { method: 'POST', body })).text()
  return { arrivals, publish }
}

export class Arrivals extends EventTarget {
  readonly #sockets: number
  #left = 0
  #lastAt = 0

  constructor(sockets: number) {
    super()
    this.#sockets = sockets
  }

  /** For the SDK's option of that name. */
  openSocket = (url, protocols) => {
    const socket = new WebSocket(url, protocols)
    // Added after the SDK's own listener, so that its decoding and queueing are counted.
    socket.addEventListener('open', () => this.watch(socket))
    return socket
  }

  watch(socket: WebSocket) {
    socket.addEventListener('message', ({ data }) => {
      if (typeof data === 'string' || --this.#left > 0) return
      this.#lastAt = performance.now()
      this.dispatchEvent(new Event('all'))
    })
  }

  /** The milliseconds from calling `publish` until every socket has had a message. */
  async after(publish: () => Promise<unknown>) {
    this.#left = this.#sockets
    const all = once(this, 'all', { signal: AbortSignal.timeout(GIVE_UP_MS) })
    const start = performance.now()
    await Promise.all([all, publish()])
    return this.#lastAt - start
  }
}

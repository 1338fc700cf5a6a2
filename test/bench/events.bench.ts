/**
 * One event to many subscribers, each an SDK client with its own socket. Both sides are timed from
 * the call that publishes. `ratio` uses the time until the last subscriber has received the event.
 * `verifiedRatio` goes on until the last has verified and decrypted it, which real subscribers do
 * side by side on their own devices, and these do one after another in this process.
 */
import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { convertV4MiniflareOptions, Miniflare } from 'miniflare'
import { startRing } from '../support/ring.ts'
import { atMost, type Figures, inParallel, interleave, median } from './harness.ts'

const SUBSCRIBERS = Number(process.env.SUBSCRIBERS ?? 1000)
const ROUNDS = Number(process.env.ROUNDS ?? 30)
const VALUE = new Uint8Array(256)
const GIVE_UP_MS = 60_000

export default async function events(): Promise<Figures> {
  await using stack = new AsyncDisposableStack()
  const [ours, bare] = [await startOurs(stack), await startBare(stack)]
  const samples = await interleave({ ours, bare }, { rounds: ROUNDS, warmUp: 10 })
  const receivedMs = median(samples.ours.map(({ received }) => received))
  const verifiedMs = median(samples.ours.map(({ verified }) => verified))
  const bareMs = median(samples.bare.map(({ received }) => received))
  const ratio = receivedMs / bareMs
  return {
    subscribers: SUBSCRIBERS,
    bareMs,
    receivedMs,
    verifiedMs,
    verifyMsPerSubscriber: (verifiedMs - receivedMs) / SUBSCRIBERS,
    verifiedRatio: verifiedMs / bareMs,
    ratio,
    targets: { ratio: atMost(ratio, 1.5) },
  }
}

async function startOurs(stack: AsyncDisposableStack) {
  const ring = stack.adopt(await startRing(), (it) => it.stop())
  const [alice, bob] = [await ring.user('alice'), await ring.user('bob')]
  const topic = await alice.ringpost.topics.create('news', { subscribers: ['bob'] })
  const arrivals = new Arrivals()
  const openSocket = (url, protocols) => {
    const socket = new WebSocket(url, protocols)
    // Added after the SDK's own listener, so that its decoding and queueing are counted.
    socket.addEventListener('open', () => arrivals.watch(socket))
    return socket
  }
  const readers = []
  await inParallel(SUBSCRIBERS, 8, async () => {
    const subscription = await (await bob.open({ openSocket })).topics
      .open('alice/news')
      .subscribe()
    stack.defer(subscription.close)
    readers.push(subscription[Symbol.asyncIterator]())
  })
  return async () => {
    const start = performance.now()
    const received = await arrivals.after(() => topic.publish(VALUE))
    await inParallel(SUBSCRIBERS, 16, async (index) => {
      const { value: event } = await readers[index].next()
      if (event.value.length !== VALUE.length) throw new Error('The wrong event arrived')
    })
    return { received, verified: performance.now() - start }
  }
}

async function startBare(stack: AsyncDisposableStack) {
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
  const arrivals = new Arrivals()
  await inParallel(SUBSCRIBERS, 8, async () => {
    const socket = stack.adopt(new WebSocket(origin.replace('http', 'ws')), (it) => it.close())
    socket.binaryType = 'arraybuffer'
    arrivals.watch(socket)
    await once(socket, 'open', { signal: AbortSignal.timeout(GIVE_UP_MS) })
  })
  const publish = async () => (await fetch(origin, { method: 'POST', body: VALUE })).text()
  return async () => {
    const received = await arrivals.after(publish)
    return { received, verified: received }
  }
}

class Arrivals extends EventTarget {
  #left = 0
  #lastAt = 0

  watch(socket: WebSocket) {
    socket.addEventListener('message', ({ data }) => {
      if (typeof data === 'string' || --this.#left > 0) return
      this.#lastAt = performance.now()
      this.dispatchEvent(new Event('all'))
    })
  }

  /** The milliseconds from calling `publish` until every socket has had a message. */
  async after(publish: () => Promise<unknown>) {
    this.#left = SUBSCRIBERS
    const all = once(this, 'all', { signal: AbortSignal.timeout(GIVE_UP_MS) })
    const start = performance.now()
    await Promise.all([all, publish()])
    return this.#lastAt - start
  }
}

import { join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { fromMessage, toMessage } from '#shared/live'
import { RELAY_COUNT } from '../../workers/protocol/operations.ts'
import { startFaultyRing } from './faulty-ring.ts'
import { Network } from './network.ts'

/** A faulty ring whose relays can be counted, reset and evicted. */
export async function startLiveRing() {
  const ring = await startFaultyRing({ main: join(import.meta.dirname, 'live-worker.ts') })
  const control = async (...command) => {
    const init = { method: 'POST', body: JSON.stringify(command) }
    return (await fetch(`${ring.url}/live-control`, init)).json()
  }
  return Object.assign(ring, {
    /** How often each relay has been started, and has been given signals. */
    relayCounts: () => control('counts'),
    resetRelay: (relay) => control('reset', relay),
    setClockAhead: (ms) => control('setClockAhead', ms),
    /** `webSockets` is `close` or `hibernate`. */
    evictRelay: (name, webSockets) =>
      ring.miniflare.unsafeEvictDurableObject('ringpost', 'Relay', { name, webSockets }),
  })
}

/** A network that carries sockets too. Open a client with its `options`. */
export class LiveNetwork extends Network {
  sockets = []
  /** Every signal that came over a socket. */
  signals = []
  blocksSockets = false

  options = {
    fetch: (url, init) => this.fetch(url, init),
    openSocket: (url, protocols) => {
      if (this.down || this.blocksSockets) throw new Error('Sockets are blocked')
      const socket = new WebSocket(url, protocols)
      socket.addEventListener('message', ({ data }) => {
        if (typeof data !== 'string') this.signals.push(fromMessage(new Uint8Array(data)))
      })
      this.sockets.push(socket)
      return socket
    },
  }

  /** The relay of the newest listener. */
  get relay() {
    return relayFor(this.requestsTo('live/subscribe').at(-1).listener)
  }

  /** Until `down` is cleared. */
  cut() {
    this.down = true
    for (const socket of this.sockets) socket.close()
  }

  /** Hands the client a signal, as a lying relay could. */
  inject(signal) {
    const data = toMessage(signal).buffer
    this.sockets.at(-1).dispatchEvent(new MessageEvent('message', { data }))
  }
}

export function relayFor(listener) {
  return `relay-${Number.parseInt(listener.slice(0, 6), 16) % RELAY_COUNT}`
}

/** Aborts when the running test ends. */
export function testSignal() {
  const ending = new AbortController()
  onTestFinished(() => ending.abort())
  return ending.signal
}

/** A list that fills with what `items` yields. A failure becomes its last item. */
export function gather(items, pick = (it) => it) {
  const gathered = []
  const read = async () => {
    for await (const item of items) gathered.push(pick(item))
  }
  read().catch((error) => gathered.push(error))
  return gathered
}

/** Like `expect`, but it waits for the value to come right. */
export function eventually(read) {
  return expect.poll(read, { timeout: 60_000, interval: 20 })
}

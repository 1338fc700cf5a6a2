import { setTimeout as sleep } from 'node:timers/promises'
import * as v from 'valibot'
import { CBOR_TYPE } from '#shared/api/route'
import { decode, encode } from '#shared/cbor'

/**
 * Stands between clients and their ring: pass its `fetch` as the SDK's option of that name. It
 * records every exchange, and can fail or alter them.
 */
export class Network {
  /** Each has `route`, `headers`, `request`, `response` and `round`. */
  exchanges = []
  /** While set, nothing gets through. */
  down = false
  #lies = new Map()
  #latencyMs = 0
  #roundsDone = 0

  fetch = async (url, init) => {
    if (this.down) throw new Error('The network is down')
    const route = new URL(url).pathname.replace('/v1/', '')
    const { headers, body: request } = init
    const exchange = { route, headers, request, response: null, round: this.#roundsDone + 1 }
    this.exchanges.push(exchange)
    if (this.#latencyMs > 0) await sleep(this.#latencyMs)
    const answer = await fetch(url, init)
    exchange.response = new Uint8Array(await answer.arrayBuffer())
    const lie = this.#lies.get(route)
    if (lie && answer.headers.get('content-type') === CBOR_TYPE) {
      exchange.response = encode(await lie(fromCbor(exchange.response), fromCbor(request)))
    }
    this.#roundsDone = Math.max(this.#roundsDone, exchange.round)
    const time = answer.headers.get('ringpost-time')
    return new Response(exchange.response, {
      status: answer.status,
      headers: { 'content-type': answer.headers.get('content-type'), 'ringpost-time': time },
    })
  }

  /** From now on, a route's answers are replaced by `alter(answer, request)`, both decoded. */
  lie(route, alter) {
    this.#lies.set(route, alter)
  }

  stopLying() {
    this.#lies.clear()
  }

  /** The decoded requests to one route, oldest first. */
  requestsTo(route) {
    return this.exchanges.filter((it) => it.route === route).map((it) => fromCbor(it.request))
  }

  /**
   * What `work` costs. `sequential` is the longest chain of requests of which each began after the
   * one before had ended. To count that, give a latency that dwarfs the client's own work.
   */
  async measure(work, { latencyMs = 0 } = {}) {
    const [first, roundsBefore] = [this.exchanges.length, this.#roundsDone]
    this.#latencyMs = latencyMs
    try {
      await work()
    } finally {
      this.#latencyMs = 0
    }
    const own = this.exchanges.slice(first)
    return {
      requests: own.length,
      sequential: this.#roundsDone - roundsBefore,
      bytesSent: own.reduce((total, { request }) => total + request.length, 0),
    }
  }
}

export function fromCbor(bytes) {
  return decode(v.unknown(), bytes, 'an exchange')
}

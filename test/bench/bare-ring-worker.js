// The floor for anything built on Durable Objects: 3 copies on 8 SQLite objects, with no checks and
// no cryptography. Like the real edge, it calls each node once a request and waits for a majority.
import { DurableObject } from 'cloudflare:workers'

const NODES = 8
const REPLICAS = 3
const MAJORITY = 2

export class BareNode extends DurableObject {
  constructor(ctx, env) {
    super(ctx, env)
    ctx.storage.sql.exec('CREATE TABLE IF NOT EXISTS items (key INTEGER PRIMARY KEY, value BLOB)')
  }

  put(items) {
    for (const { key, value } of items) {
      this.ctx.storage.sql.exec('INSERT INTO items VALUES (?, ?)', key, value)
    }
  }
}

export default {
  /** The body is `count` values of one size, whose keys start at `first`. */
  async fetch(request, env, ctx) {
    const query = new URL(request.url).searchParams
    const [first, count] = [Number(query.get('first')), Number(query.get('count'))]
    const body = await request.arrayBuffer()
    const size = Math.ceil(body.byteLength / count)
    const items = Array.from({ length: count }, (_, index) => ({
      key: first + index,
      value: body.slice(index * size, (index + 1) * size),
      nodes: replicasFrom(Math.floor(Math.random() * NODES)),
    }))
    const calls = Array.from({ length: NODES }, async (_, node) => {
      const own = items.filter(({ nodes }) => nodes.includes(node))
      if (own.length > 0) await env.NODES.getByName(`node-${node}`).put(own)
    })
    ctx.waitUntil(Promise.all(calls))
    await Promise.all(items.map(({ nodes }) => majorityOf(nodes.map((node) => calls[node]))))
    return new Response()
  },
}

function replicasFrom(start) {
  return Array.from({ length: REPLICAS }, (_, step) => (start + step) % NODES)
}

function majorityOf(calls) {
  let stored = 0
  return new Promise((resolve, reject) => {
    for (const call of calls) call.then(() => ++stored === MAJORITY && resolve(), reject)
  })
}

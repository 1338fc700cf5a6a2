// The floor for live events: one object sends a request's body to all its hibernating sockets, with
// no checks and no cryptography.
import { DurableObject } from 'cloudflare:workers'

export class FanOut extends DurableObject {
  fetch() {
    const { 0: client, 1: server } = new WebSocketPair()
    this.ctx.acceptWebSocket(server)
    return new Response(null, { status: 101, webSocket: client })
  }

  send(bytes) {
    for (const socket of this.ctx.getWebSockets()) socket.send(bytes)
  }
}

export default {
  async fetch(request, env) {
    const object = env.FAN_OUT.getByName('only')
    if (request.method === 'GET') return object.fetch(request)
    await object.send(await request.arrayBuffer())
    return new Response()
  },
}

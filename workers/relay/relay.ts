import { DurableObject } from 'cloudflare:workers'
import { limits } from '#shared/limits'
import { PING, PONG, type Signal, SOCKET_PROTOCOL, toMessage } from '#shared/live'
import { RELAY_COUNT } from '../protocol/operations.ts'
import { Allowances } from './allowances.ts'
import { closeSocket, type Listener, type Listening, Poller, SocketListener } from './listener.ts'
import { Listeners } from './listeners.ts'

/** How the edge tells a relay whose socket it is passing on. */
export const LISTENING_HEADER = 'ringpost-listening'

const LISTENERS_PER_ACCOUNT = limits.listenersPerAccount / RELAY_COUNT

/**
 * Holds clients' sockets, and passes on what the edge tells it. It has no timers and calls nobody,
 * so it hibernates whenever there is nothing to pass on.
 */
export class Relay extends DurableObject {
  readonly #listeners = new Listeners()
  readonly #allowances = new Allowances(this.ctx.storage.kv)

  constructor(context: DurableObjectState, env: Cloudflare.Env) {
    super(context, env)
    context.setWebSocketAutoResponse(new WebSocketRequestResponsePair(PING, PONG))
    for (const socket of context.getWebSockets()) {
      // One that was dropped is listed until its client answers.
      if (socket.readyState !== WebSocket.OPEN) continue
      this.#listeners.add(new SocketListener(socket, socket.deserializeAttachment() as Listening))
    }
  }

  /** The edge has checked the client's key by now. */
  override fetch(request: Request): Response {
    const state = JSON.parse(request.headers.get(LISTENING_HEADER) ?? '') as Listening
    // Only a replayed handshake has an id that is in use.
    if (this.#listeners.get(state.listener)) return new Response(null, { status: 409 })
    const { 0: client, 1: server } = new WebSocketPair()
    this.ctx.acceptWebSocket(server)
    this.#enter(new SocketListener(server, state))
    const headers = { 'sec-websocket-protocol': SOCKET_PROTOCOL }
    return new Response(null, { status: 101, webSocket: client, headers })
  }

  /**
   * Sets a listener's subjects, and returns those that its account has room for. Null if it is
   * another key's, or the relay has lost it.
   */
  listen(wanted: Listening, startPolling: boolean): string[] | null {
    const known = this.#listeners.get(wanted.listener)
    if (known ? known.state.key !== wanted.key : !startPolling) return null
    const state = { ...wanted, subjects: this.#allowances.take(wanted) }
    if (known) this.#listeners.remove(known)
    this.#enter(Object.assign(known ?? new Poller(state), { state }))
    return state.subjects
  }

  async poll(id: string, key: string, received: number, waitMs: number): Promise<Signal[] | null> {
    const listener = this.#listeners.get(id)
    if (!(listener instanceof Poller) || listener.state.key !== key) return null
    return listener.poll(received, waitMs)
  }

  deliver(signals: Signal[]): void {
    const now = Date.now()
    for (const signal of signals) {
      const encoded = toMessage(signal)
      for (const listener of [...this.#listeners.following(signal.subject)]) {
        if (listener.state.until > now) listener.send(signal, encoded)
        else this.#drop(listener, 'The subscription was not renewed')
      }
    }
  }

  /** Closes an account's sockets, except those of the devices that it still has and their guests. */
  expel(account: string, devices: string[]): void {
    for (const listener of this.#listeners.of(account)) {
      const { key, grant } = listener.state
      if (!devices.includes(grant?.device ?? key)) this.#drop(listener, 'The device was removed')
    }
  }

  expelGuest(giver: string, grant: string): void {
    for (const listener of this.#listeners.of(giver)) {
      if (listener.state.grant?.id === grant) this.#drop(listener, 'The grant was revoked')
    }
  }

  override webSocketMessage(socket: WebSocket): void {
    // Each message would wake the relay, and clients have nothing to say but ping.
    closeSocket(socket, 1008, 'Only ping is allowed')
    this.webSocketClose(socket)
  }

  override webSocketClose(socket: WebSocket): void {
    const listener = this.#listeners.get((socket.deserializeAttachment() as Listening).listener)
    if (listener instanceof SocketListener && listener.socket === socket)
      this.#listeners.remove(listener)
    // The runtime does not answer a close for us, and the client would hang on until it did.
    closeSocket(socket, 1000, 'Closed')
  }

  override webSocketError(socket: WebSocket): void {
    this.webSocketClose(socket)
  }

  /** Phones leave dead sockets behind, so at the cap it is the least lately renewed that goes. */
  #enter(listener: Listener): void {
    const { account, grant } = listener.state
    const others = this.#listeners
      .of(account)
      .filter(({ state }) => state.grant?.id === grant?.id)
      .sort((a, b) => b.state.until - a.state.until)
    for (const other of others.slice(LISTENERS_PER_ACCOUNT - 1)) {
      this.#drop(other, 'Over the limit listenersPerAccount')
    }
    listener.save()
    this.#listeners.add(listener)
  }

  #drop(listener: Listener, reason: string): void {
    this.#listeners.remove(listener)
    listener.close(reason)
  }
}

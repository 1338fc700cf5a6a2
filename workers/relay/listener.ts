import type { Signal } from '#shared/live'

/** Signals kept for a poller between two polls. Past this, it is told to start afresh. */
const BACKLOG_BYTES = 1024 * 1024
const SIGNAL_BYTES = 128

/** Who is listening, and to what. For a socket this is its attachment, which outlives hibernation. */
export interface Listening {
  listener: string
  /** For a guest, its giver's. */
  account: string
  /** A guest's grant, and the device that gave it. */
  grant?: { id: string; device: string }
  key: string
  subjects: string[]
  until: number
}

export interface Listener {
  state: Listening
  /** `encoded` is `signal` as a socket's message, made once for all that get it. */
  send(signal: Signal, encoded: Uint8Array): void
  save(): void
  close(reason: string): void
}

export class SocketListener implements Listener {
  state: Listening
  readonly socket: WebSocket

  constructor(socket: WebSocket, state: Listening) {
    this.socket = socket
    this.state = state
  }

  send(_signal: Signal, encoded: Uint8Array): void {
    // A client that has gone will read again when it comes back.
    if (this.socket.readyState === WebSocket.OPEN) this.socket.send(encoded)
  }

  save(): void {
    this.socket.serializeAttachment(this.state)
  }

  close(reason: string): void {
    closeSocket(this.socket, 1008, reason)
  }
}

export function closeSocket(socket: WebSocket, code: number, reason: string): void {
  try {
    socket.close(code, reason)
  } catch {
    // It was closed already. `readyState` does not tell which side has yet to say so.
  }
}

/** A client that can't use sockets. It lives in memory only: a relay that forgot it says so. */
export class Poller implements Listener {
  state: Listening
  #backlog: Signal[] = []
  #bytes = 0
  /** How many signals came before the backlog. */
  #confirmed = 0
  #closed = false
  #wake: (() => void) | undefined

  constructor(state: Listening) {
    this.state = state
  }

  send(signal: Signal): void {
    this.#backlog.push(signal)
    this.#bytes += weigh(signal)
    if (this.#bytes > BACKLOG_BYTES) this.close()
    this.#wake?.()
  }

  save(): void {}

  close(): void {
    this.#closed = true
    this.#backlog = []
    this.#wake?.()
  }

  /** Signals stay until the next poll confirms them, so a lost answer loses none. Null once closed. */
  async poll(received: number, waitMs: number): Promise<Signal[] | null> {
    if (received < this.#confirmed || received > this.#confirmed + this.#backlog.length) return null
    const confirmed = this.#backlog.splice(0, received - this.#confirmed)
    this.#confirmed += confirmed.length
    for (const signal of confirmed) this.#bytes -= weigh(signal)
    this.#wake?.()
    if (this.#backlog.length === 0 && !this.#closed) {
      const { promise, resolve } = Promise.withResolvers<void>()
      const timer = setTimeout(resolve, waitMs)
      this.#wake = resolve
      await promise
      clearTimeout(timer)
    }
    return this.#closed || received !== this.#confirmed ? null : [...this.#backlog]
  }
}

function weigh({ event }: Signal): number {
  return SIGNAL_BYTES + (event?.length ?? 0)
}

import { randomId } from '#shared/bytes'
import { SECOND } from '#shared/limits'
import type { Connection } from '../connection.ts'
import type { Link, Receive } from './link.ts'

/** Under the half minute after which many proxies give up on a request. */
const WAIT_MS = 25 * SECOND

/** Long polling, for networks that block sockets. */
export function pollingLink(connection: Connection, receive: Receive): Link {
  const listener = randomId()
  const ending = new AbortController()
  const close = (): void => ending.abort()
  let started = false

  const poll = async (): Promise<void> => {
    for (let received = 0; ; ) {
      const { signals } = await connection.call(
        'live/poll',
        { listener, received, waitMs: WAIT_MS },
        ending.signal,
      )
      received += signals.length
      for (const signal of signals) receive(signal)
    }
  }
  const start = (): void => {
    // Whatever ends the polling, the remedy is a new link.
    if (!started) poll().catch(close)
    started = true
  }
  return { listener, polling: true, start, ended: ending.signal, close }
}

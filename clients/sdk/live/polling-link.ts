import { randomId } from '#shared/bytes'
import { SECOND } from '#shared/limits'
import type { Connection } from '../connection.ts'
import type { Link, Receive } from './link.ts'

/** Under the half minute after which many proxies give up on a request. */
const WAIT_MS = 25 * SECOND
/** A network that has dropped a poll says nothing, so silence for this long ends the link. */
const SILENCE_MS = WAIT_MS + 15 * SECOND

/** Long polling, for networks that block sockets. */
export function pollingLink(connection: Connection, receive: Receive, stopped: AbortSignal): Link {
  const listener = randomId()
  const ending = new AbortController()
  let started = false
  let timer: ReturnType<typeof setTimeout> | undefined
  const close = (): void => {
    clearTimeout(timer)
    stopped.removeEventListener('abort', close)
    ending.abort()
  }
  stopped.addEventListener('abort', close)

  const poll = async (): Promise<void> => {
    for (let received = 0; ; ) {
      timer = setTimeout(close, SILENCE_MS)
      const { signals } = await connection.call(
        'live/poll',
        { listener, received, waitMs: WAIT_MS },
        ending.signal,
      )
      clearTimeout(timer)
      ending.signal.throwIfAborted()
      received += signals.length
      for (const signal of signals) receive(signal)
    }
  }
  const start = (): void => {
    // Whatever ends the polling, the remedy is a new link.
    if (!started) poll().catch(close)
    started = true
  }
  return {
    listener,
    get state() {
      return started ? 'polling' : 'about to poll'
    },
    start,
    ended: ending.signal,
    close,
  }
}

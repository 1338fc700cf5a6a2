import type { Log } from '#sdk'

/**
 * Yields once every log is followed, and again after any has changed. Changes that come while the
 * reader is busy count as one. It ends by throwing the signal's reason.
 */
export async function* changesIn(
  logs: readonly Pick<Log<unknown, never>, 'watch'>[],
  signal?: AbortSignal,
): AsyncGenerator<void> {
  signal?.throwIfAborted()
  const stop = new AbortController()
  const abort = (): void => stop.abort(signal?.reason)
  const starting = new Set(logs)
  let changed = false
  let wake = (): void => {}
  const follow = async (log: (typeof logs)[number]): Promise<void> => {
    for await (const _state of log.watch({ signal: stop.signal })) {
      starting.delete(log)
      changed = starting.size === 0
      wake()
    }
  }
  signal?.addEventListener('abort', abort)
  stop.signal.addEventListener('abort', () => wake())
  for (const log of logs) follow(log).catch((error: unknown) => stop.abort(error))
  try {
    for (;;) {
      stop.signal.throwIfAborted()
      if (changed) {
        changed = false
        yield
      } else {
        await new Promise<void>((resolve) => {
          wake = resolve
        })
      }
    }
  } finally {
    signal?.removeEventListener('abort', abort)
    stop.abort()
  }
}

/** Resolves after `ms`, or rejects with the signal's reason. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted()
    const abort = (): void => {
      clearTimeout(timer)
      reject(signal?.reason)
    }
    const timer = setTimeout(() => {
      signal?.removeEventListener('abort', abort)
      resolve()
    }, ms)
    signal?.addEventListener('abort', abort, { once: true })
  })
}

/** A pause that doubles with each failure, jittered so that clients do not return in step. */
export function backOff(failures: number, firstMs: number, mostMs: number): number {
  return Math.min(firstMs * 2 ** failures, mostMs) * (0.5 + Math.random() / 2)
}

/** Maps in order, working on up to `width` items ahead of the reader and no more. */
export async function* mapAhead<T, U>(
  items: Iterable<T> | AsyncIterable<T>,
  width: number,
  work: (item: T) => Promise<U>,
): AsyncGenerator<U> {
  const running: Promise<U>[] = []
  for await (const item of items) {
    // Waiting comes after the next item has been made, so that making it overlaps the work.
    if (running.length >= width) yield await (running.shift() as Promise<U>)
    const result = work(item)
    // It is awaited in its turn. Until then a failure must not count as unhandled.
    result.catch(() => undefined)
    running.push(result)
  }
  for (const result of running) yield await result
}

export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = []
  for await (const item of items) all.push(item)
  return all
}

/** Stops waiting for `work` when the signal aborts. The work itself goes on. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason)
    if (signal.aborted) abort()
    signal.addEventListener('abort', abort)
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}

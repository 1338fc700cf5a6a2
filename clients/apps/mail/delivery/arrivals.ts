import type { Folder } from '../folder.ts'
import { type Message, messageOf } from '../message.ts'

/**
 * Yields each message that is added to a folder from now on, by any device. Meanwhile `feed` runs,
 * until the signal that it is given aborts.
 */
export async function* arrivalsIn(
  folder: Folder,
  feed: (signal: AbortSignal) => Promise<void>,
  signal?: AbortSignal,
): AsyncGenerator<Message> {
  signal?.throwIfAborted()
  const stop = new AbortController()
  const abort = (): void => stop.abort(signal?.reason)
  signal?.addEventListener('abort', abort)
  try {
    let next: number | undefined
    for await (const { entries, uidNext } of folder.log.watch({ signal: stop.signal })) {
      // Feeding starts only now, so that whatever it adds counts as new.
      if (next === undefined) feed(stop.signal).catch((error: unknown) => stop.abort(error))
      const first = next ?? uidNext
      next = uidNext
      const uids = Array.from({ length: uidNext - first }, (_, index) => first + index)
      yield* uids.flatMap((uid) => entries.get(uid) ?? []).map((entry) => messageOf(entry))
    }
  } finally {
    signal?.removeEventListener('abort', abort)
    stop.abort()
  }
}

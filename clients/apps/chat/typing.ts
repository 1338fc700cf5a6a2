/** Who is typing. It goes over a topic of the space, so it is encrypted and never stored. */
import * as v from 'valibot'
import type { Space } from '#sdk'
import { Bell } from '#shared/bell'
import { SECOND } from '#shared/limits'

export const REPEAT_EVERY_MS = 3 * SECOND
export const TYPING_FOR_MS = 6 * SECOND

const TOPIC = 'typing'
const Typing = v.object({ typing: v.boolean() })

export function sayTyping(space: Space, typing: boolean): Promise<void> {
  return space.topic(TOPIC).publish({ typing })
}

/** Yields the names of those other than `self`: none once it is listening, and then each change. */
export async function* watchTyping(
  space: Space,
  self: string,
  signal?: AbortSignal,
): AsyncGenerator<string[]> {
  const events = await space.topic(TOPIC).subscribe({ signal })
  const last = new Map<string, { time: number; until: number }>()
  const heard = new Bell()
  const listen = async (): Promise<void> => {
    for await (const { sender, time, value } of events) {
      // Events may overtake each other.
      if (sender === self || !v.is(Typing, value) || time < (last.get(sender)?.time ?? 0)) continue
      last.set(sender, { time, until: value.typing ? Date.now() + TYPING_FOR_MS : 0 })
      heard.ring()
    }
  }
  listen().catch((error: unknown) => heard.fail(error))
  try {
    for (let shown: string | undefined; ; ) {
      const typing = [...last].filter(([, { until }]) => until > Date.now())
      const names = typing.map(([name]) => name).sort()
      if (names.join() !== shown) yield names
      shown = names.join()
      await heard.wait(Math.min(...typing.map(([, { until }]) => until)) - Date.now(), signal)
    }
  } finally {
    events.close()
  }
}

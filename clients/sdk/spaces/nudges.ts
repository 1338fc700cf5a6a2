/** Telling people who are online that a space has been shared with them. It is only a hint to look. */
import * as v from 'valibot'
import { Bell } from '#shared/bell'
import { MINUTE, SECOND } from '#shared/limits'
import { unlessOutage } from '#shared/patience'
import type { Session } from '../session.ts'
import { publishEvent, subscribeToEvents } from '../topics/events.ts'
import { presencePlace } from '../topics/presence.ts'
import { abortable, sleep } from '../waiting.ts'

/** Each takes a request. The others find out at their next look. */
const MOST_NUDGED = 16
const LOOK_EVERY_MS = MINUTE
/** However many nudges come. */
const LOOK_AT_MOST_EVERY_MS = SECOND

const Nudge = v.object({ type: v.literal('shared') })

export async function nudge(session: Session, accounts: string[]): Promise<void> {
  const nudges = accounts
    .slice(0, MOST_NUDGED)
    .map(async (it) => publishEvent(session, presencePlace(session, it), { type: 'shared' }))
  await Promise.allSettled(nudges)
}

/** Yields the names that `look` finds, at first and whenever they differ. It outlasts outages. */
export async function* watchNames(
  session: Session,
  look: () => Promise<string[]>,
  signal?: AbortSignal,
): AsyncGenerator<string[]> {
  const place = presencePlace(session, session.identity.account)
  const events = await subscribeToEvents(session, place, signal)
  const nudged = new Bell()
  const listen = async (): Promise<void> => {
    for await (const { value } of events) if (v.is(Nudge, value)) nudged.ring()
  }
  listen().catch((error: unknown) => nudged.fail(error))
  try {
    for (let shown: string | undefined; ; ) {
      const names = await unlessOutage(abortable(look(), signal))
      if (!names) nudged.ring()
      else if (names.join() !== shown) {
        shown = names.join()
        yield names
      }
      await sleep(LOOK_AT_MOST_EVERY_MS, signal)
      await nudged.wait(LOOK_EVERY_MS, signal)
    }
  } finally {
    events.close()
  }
}

import * as v from 'valibot'
import { Bell } from '#shared/bell'
import { randomId } from '#shared/bytes'
import { RingpostError } from '#shared/errors'
import { SECOND } from '#shared/limits'
import { PRESENCE_LABEL } from '#shared/live'
import { nameOf } from '#shared/names'
import { unlessOutage } from '#shared/patience'
import { parse } from '#shared/schema'
import type { LogAccess } from '../log/frames.ts'
import type { Session } from '../session.ts'
import { abortable, sleep } from '../waiting.ts'
import {
  publishEvent,
  type Subscription,
  subscribeToEvents,
  type TopicEvent,
  type TopicPlace,
} from './events.ts'
import { Beat, REPEAT_EVERY_MS, Roll } from './roll.ts'

/** However many ask, they get one answer in this time. */
const ANSWER_EVERY_MS = SECOND / 4

/** Someone has come online, changed their status, or gone. */
export interface PresenceChange {
  name: string
  /** Null while none of the account's devices is online. */
  status: string | null
}

/** Who is online. Each account has a topic for it, which members can read and the edge can't. */
export class Presence {
  readonly #session: Session

  /** @internal */
  constructor(session: Session) {
    this.#session = session
  }

  /** Shows this device as online until `signal` aborts, and resolves once it has said goodbye. */
  async announce({
    status = 'online',
    signal,
  }: {
    status?: string
    signal: AbortSignal
  }): Promise<void> {
    const place = presencePlace(this.#session, this.#session.identity.account)
    const id = randomId()
    const since = this.#session.connection.now()
    const here = parse(Beat, { type: 'here', id, status, since }, 'the presence')
    const asked = new Bell()
    let subscription: Subscription | undefined
    try {
      subscription = await subscribeToEvents(this.#session, place, signal)
      this.#each(subscription, asked, (beat) => beat.type === 'anyone there')
      for (;;) {
        await this.#say(place, here, signal)
        await sleep(ANSWER_EVERY_MS, signal)
        await asked.wait(REPEAT_EVERY_MS, signal)
      }
    } catch (error) {
      if (!signal.aborted) throw error
    } finally {
      subscription?.close()
    }
    if (subscription) await this.#say(place, { type: 'gone', id })
  }

  /** Yields each change. Everyone counts as offline until they are heard from. */
  async *watch(
    names: readonly string[],
    { signal }: { signal?: AbortSignal } = {},
  ): AsyncGenerator<PresenceChange> {
    const accounts = await abortable(this.#session.shares.accountsOf(names), signal)
    const roll = new Roll()
    const heard = new Bell()
    // One subscription that fails must end the others, even those that do not stand yet.
    const ending = new AbortController()
    const end = (): void => ending.abort(signal?.reason)
    signal?.addEventListener('abort', end)
    const opening = accounts.map(async (account) => {
      const place = presencePlace(this.#session, account)
      const subscription = await subscribeToEvents(this.#session, place, ending.signal)
      this.#each(
        subscription,
        heard,
        (beat, event) => event.sender === nameOf(account) && roll.hear(beat, event),
      )
      await this.#say(place, { type: 'anyone there' }, ending.signal)
    })
    try {
      await Promise.all(opening)
      for (;;) {
        yield* roll.changes()
        await heard.wait(roll.nextSilence() - Date.now(), signal)
      }
    } finally {
      signal?.removeEventListener('abort', end)
      end()
    }
  }

  #each(
    subscription: Subscription,
    bell: Bell,
    matters: (beat: Beat, event: TopicEvent) => boolean,
  ): void {
    const listen = async (): Promise<void> => {
      for await (const event of subscription)
        if (v.is(Beat, event.value) && matters(event.value, event)) bell.ring()
    }
    listen().catch((error: unknown) => bell.fail(error))
  }

  /** One that is lost is made up for by the next. */
  async #say(place: TopicPlace, beat: Beat, signal?: AbortSignal): Promise<void> {
    await unlessOutage(publishEvent(this.#session, place, beat, signal))
  }
}

/** An account's own topic. Its watchers pass over any event that is not of a kind that they know. */
export function presencePlace({ identity, directory }: Session, owner: string): TopicPlace {
  const key = identity.keyring.secret
  if (!key) throw new RingpostError('forbidden', 'Only members can see who is online')
  const access: LogAccess = {
    currentKey: async () => ({ index: 0, key }),
    keyAt: async () => key,
    checkAuthor: async (by) => void (await directory.author(by)),
  }
  return { locator: { owner, label: PRESENCE_LABEL }, access }
}

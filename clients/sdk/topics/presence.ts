import * as v from 'valibot'
import { Bell } from '#shared/bell'
import { randomId } from '#shared/bytes'
import { RingpostError } from '#shared/errors'
import { MINUTE, SECOND } from '#shared/limits'
import { PRESENCE_LABEL } from '#shared/live'
import { nameOf } from '#shared/names'
import { unlessOutage } from '#shared/patience'
import { Id, parse, Time } from '#shared/schema'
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

const REPEAT_EVERY_MS = MINUTE
const SILENT_AFTER_MS = 2.5 * REPEAT_EVERY_MS
/** However many ask, they get one answer in this time. */
const ANSWER_EVERY_MS = SECOND / 4

/** `id` names one announcement, since several programs may share a device. */
const Beat = v.variant('type', [
  v.object({
    type: v.literal('here'),
    id: Id,
    status: v.pipe(v.string(), v.maxLength(256)),
    since: Time,
  }),
  v.object({ type: v.literal('gone'), id: Id }),
  /** From a new watcher, who would otherwise wait a minute to learn. */
  v.object({ type: v.literal('anyone there') }),
])
type Beat = v.InferOutput<typeof Beat>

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
    const devices = new Devices()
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
        (beat, event) => event.sender === nameOf(account) && devices.hear(beat, event),
      )
      await this.#say(place, { type: 'anyone there' }, ending.signal)
    })
    try {
      await Promise.all(opening)
      for (;;) {
        yield* devices.changes()
        await heard.wait(devices.nextSilence() - Date.now(), signal)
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

interface Word {
  name: string
  status: string | null
  since: number
  time: number
  until: number
}

/** The last word of each announcement, and what has been reported of each account. */
class Devices {
  readonly #last = new Map<string, Word>()
  readonly #reported = new Map<string, string>()

  hear(beat: Beat, { sender: name, device, time }: TopicEvent): boolean {
    if (beat.type === 'anyone there') return false
    for (const [key, { until }] of this.#last) if (until <= Date.now()) this.#last.delete(key)
    const key = `${device} ${beat.id}`
    const last = this.#last.get(key)
    // Events may overtake each other, and a goodbye is final.
    if (last && (last.status === null || (beat.type === 'here' && time < last.time))) return false
    const { status, since } = beat.type === 'here' ? beat : { status: null, since: time }
    this.#last.set(key, { name, status, since, time, until: Date.now() + SILENT_AFTER_MS })
    return true
  }

  nextSilence(): number {
    return Math.min(...this.#online().map(({ until }) => until))
  }

  changes(): PresenceChange[] {
    const now = new Map(this.#online().map(({ name, status }) => [name, status]))
    const changes = [...new Set([...now.keys(), ...this.#reported.keys()])]
      .map((name) => ({ name, status: now.get(name) ?? null }))
      .filter(({ name, status }) => status !== (this.#reported.get(name) ?? null))
    for (const { name, status } of changes) {
      if (status === null) this.#reported.delete(name)
      else this.#reported.set(name, status)
    }
    return changes
  }

  /** Oldest first, so that every watcher ends up with the status that was set last. */
  #online(): Word[] {
    return [...this.#last.values()]
      .filter(({ status, until }) => status !== null && until > Date.now())
      .sort((a, b) => a.since - b.since)
  }
}

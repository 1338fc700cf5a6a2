/** What devices say of their presence, and who is online by their last words. */
import * as v from 'valibot'
import { MINUTE } from '#shared/limits'
import { Id, Time } from '#shared/schema'
import type { TopicEvent } from './events.ts'
import type { PresenceChange } from './presence.ts'

export const REPEAT_EVERY_MS = MINUTE
const SILENT_AFTER_MS = 2.5 * REPEAT_EVERY_MS

/** `id` names one announcement, since several programs may share a device. */
export const Beat = v.variant('type', [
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
export type Beat = v.InferOutput<typeof Beat>

interface Word {
  name: string
  status: string | null
  since: number
  time: number
  until: number
}

/** The last word of each announcement, and what has been reported of each account. */
export class Roll {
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

import * as v from 'valibot'
import {
  type Awareness,
  applyAwarenessUpdate,
  encodeAwarenessUpdate,
  removeAwarenessStates,
} from 'y-protocols/awareness'
import { RingpostError, type Topic, type TopicEvent } from '#sdk'
import { hasCode, isTransient, messageOf } from '#shared/errors'
import { Bytes, parse } from '#shared/schema'

const RETRY_MS = 3000

/** `hello` is from a newcomer, who would otherwise wait for the others to repeat themselves. */
const Beat = v.object({ update: Bytes, hello: v.boolean() })

type Changes = Record<'added' | 'updated' | 'removed', number[]>

/** Carries cursors and the like over a topic. One that is lost is made up for by the next. */
export class AwarenessLink {
  /** By Yjs client id, the verified name of whoever last sent its state. */
  readonly senders = new Map<number, string>()
  readonly #topic: Topic
  readonly #awareness: Awareness
  readonly #onError: (error: unknown) => void
  #sending: Promise<void> | undefined
  #changed = false
  #hello = true
  #gone = false
  /** Until the subscription stands, the answers to a hello would be missed. */
  #speaking = false

  constructor(topic: Topic, awareness: Awareness, onError: (error: unknown) => void) {
    this.#topic = topic
    this.#awareness = awareness
    this.#onError = onError
  }

  /** Runs until `signal` aborts, and resolves once it has said goodbye. */
  async run(signal: AbortSignal): Promise<void> {
    const awareness = this.#awareness
    awareness.on('update', this.#noteUpdate)
    while (!signal.aborted) {
      try {
        await this.#listen(signal)
      } catch (error) {
        if (isTransient(error)) await pause(signal)
        else if (!signal.aborted) {
          this.#onError(error)
          break
        }
      }
    }
    awareness.off('update', this.#noteUpdate)
    // The local state stays, since the awareness may go on with another provider.
    removeAwarenessStates(awareness, [...this.senders.keys()], this)
    this.senders.clear()
    this.#gone = true
    this.#say()
    await this.#sending
  }

  async #listen(signal: AbortSignal): Promise<void> {
    const events = await this.#topic.subscribe({ signal })
    this.#speaking = true
    this.#repeat()
    for await (const event of events) this.#hear(event)
  }

  #hear({ value, sender }: TopicEvent): void {
    try {
      const { update, hello } = parse(Beat, value, 'the awareness')
      applyAwarenessUpdate(this.#awareness, update, new Heard(sender))
      if (hello) this.#repeat()
    } catch (cause) {
      const message = `The awareness of ${sender} could not be applied: ${messageOf(cause)}`
      this.#onError(new RingpostError('malformed', message, { cause }))
    }
  }

  readonly #noteUpdate = ({ added, updated, removed }: Changes, origin: unknown): void => {
    const { clientID } = this.#awareness
    const present = [...added, ...updated]
    if (origin instanceof Heard)
      for (const id of present) if (id !== clientID) this.senders.set(id, origin.sender)
    for (const id of removed) this.senders.delete(id)
    if ([...present, ...removed].includes(clientID)) this.#say()
  }

  /** With its clock moved on, or others would ignore it. */
  #repeat(): void {
    this.#awareness.setLocalState(this.#awareness.getLocalState())
  }

  /** One event at a time, with the newest state, so a moving cursor builds up no backlog. */
  #say(): void {
    this.#changed = true
    if (this.#speaking) this.#sending ??= this.#sayAll()
  }

  async #sayAll(): Promise<void> {
    while (this.#changed && this.#speaking) {
      const states = this.#gone ? new Map() : this.#awareness.getStates()
      const update = encodeAwarenessUpdate(this.#awareness, [this.#awareness.clientID], states)
      const beat = { update, hello: this.#hello }
      this.#changed = this.#hello = false
      await this.#topic.publish(beat).catch((error: unknown) => {
        // Someone who can only read sees the others, and is not seen.
        if (hasCode(error, 'forbidden')) this.#speaking = false
        else if (!isTransient(error)) this.#onError(error)
      })
    }
    this.#sending = undefined
  }
}

/** The origin of what came over the topic. */
class Heard {
  readonly sender: string

  constructor(sender: string) {
    this.sender = sender
  }
}

function pause(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer)
      signal.removeEventListener('abort', end)
      resolve()
    }
    const timer = setTimeout(end, signal.aborted ? 0 : RETRY_MS)
    signal.addEventListener('abort', end)
  })
}

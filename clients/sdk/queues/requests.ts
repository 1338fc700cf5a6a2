import { REPLY_TAG_PREFIX } from '#shared/api/queues'
import { randomId } from '#shared/bytes'
import { MINUTE } from '#shared/limits'
import { abortable } from '../waiting.ts'
import { Consumer, type ConsumerParts } from './consumer.ts'
import type { Pushed } from './drafts.ts'
import { WaitingPop } from './waiting-pop.ts'

const REPLIES_PER_POP = 256

interface Asker {
  resolve(value: unknown): void
  reject(error: unknown): void
}

/** Request and reply. All of a client's replies come back under one tag, matched by id. */
export class Requests {
  readonly #parts: ConsumerParts
  readonly #tag = REPLY_TAG_PREFIX + randomId().slice(0, 24)
  readonly #consumer: Consumer
  readonly #askers = new Map<string, Asker>()
  #listening: AbortController | undefined

  constructor(parts: ConsumerParts) {
    this.#parts = parts
    this.#consumer = new Consumer(parts, this.#tag)
  }

  async ask(push: Pushed, signal?: AbortSignal): Promise<unknown> {
    const replyTo = { tag: this.#tag, id: randomId() }
    const reply = new Promise((resolve, reject) =>
      this.#askers.set(replyTo.id, { resolve, reject }),
    )
    if (!this.#listening) {
      this.#listening = new AbortController()
      void this.#listen(this.#listening.signal)
    }
    try {
      const pushing = this.#parts.producer.push({ ...push, entry: { ...push.entry, replyTo } })
      return (await abortable(Promise.all([reply, pushing]), signal))[0]
    } finally {
      this.#askers.delete(replyTo.id)
      if (this.#askers.size === 0) this.#stop()
    }
  }

  async #listen(stopped: AbortSignal): Promise<void> {
    const popper = new WaitingPop(this.#parts.session, this.#consumer)
    try {
      for (;;) {
        const taken = await popper.pop(REPLIES_PER_POP, MINUTE, Infinity, stopped)
        for (const { message, entry } of taken)
          this.#askers.get(entry.replyTo?.id ?? '')?.resolve(message.value)
        // A reply that is not acknowledged expires.
        await Promise.allSettled(taken.map(({ message }) => message.ack()))
      }
    } catch (error) {
      if (stopped.aborted) return
      this.#stop()
      for (const { reject } of this.#askers.values()) reject(error)
    } finally {
      popper.close()
    }
  }

  #stop(): void {
    this.#listening?.abort()
    this.#listening = undefined
  }
}

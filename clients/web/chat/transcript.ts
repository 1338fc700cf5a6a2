import { signal } from '@preact/signals'
import type { Conversation, Message } from '#chat'
import { LastSeen, patiently } from '../spaces/outages.ts'

const PAGE = 50

export interface Shown {
  messages: Message[]
  hasEarlier: boolean
  /** The number after which the messages were unread on opening. Unset in a saved copy. */
  readTo?: number
}

/** The end of a conversation, kept current, and as much before it as has been asked for. */
export class Transcript {
  readonly conversation: Conversation
  readonly shown = signal<Shown | undefined>(undefined)
  readonly #seen: LastSeen<Message[]>
  /** Changes to messages before `#from` too, since a page that is on its way may lack them. */
  readonly #known = new Map<number, Message>()
  #from = Infinity
  #readTo = 0

  constructor(conversation: Conversation) {
    this.conversation = conversation
    this.#seen = new LastSeen(`chat/${conversation.address}`)
  }

  /** Ends only by throwing: the signal's reason, or why the conversation can't be read. */
  async follow(signal: AbortSignal): Promise<void> {
    const { conversation } = this
    const messages = await this.#seen.read()
    if (messages) this.shown.value ??= { messages, hasEarlier: false }
    const begin = async (): Promise<number> => {
      const [last, read] = await Promise.all([conversation.lastNumber(), conversation.lastRead()])
      this.#known.clear()
      this.#readTo = read
      await this.#loadBefore(last + 1)
      return last
    }
    try {
      const after = await patiently(begin, signal)
      for await (const { message } of conversation.watch({ after, signal })) {
        this.#known.set(message.number, message)
        this.#show()
      }
    } catch (error) {
      if (!signal.aborted) this.#seen.forget()
      throw error
    }
  }

  loadEarlier(): Promise<void> {
    return this.#loadBefore(this.#from)
  }

  /** Resolves once the message of that number is shown. */
  async include(number: number): Promise<void> {
    if (this.#from === Infinity || this.#known.has(number)) return
    this.#add([await this.conversation.get(number)])
  }

  async #loadBefore(before: number): Promise<void> {
    const page = await this.conversation.history({ before, limit: PAGE })
    this.#from = page.length < PAGE ? 1 : (page[0]?.number ?? 1)
    this.#add(page)
  }

  #add(messages: Message[]): void {
    for (const it of messages) if (!this.#known.has(it.number)) this.#known.set(it.number, it)
    this.#show()
  }

  #show(): void {
    const messages = [...this.#known.values()]
      .filter(({ number }) => number >= this.#from)
      .sort((a, b) => a.number - b.number)
    this.shown.value = { messages, hasEarlier: this.#from > 1, readTo: this.#readTo }
    this.#seen.keep(messages.slice(-PAGE))
  }
}

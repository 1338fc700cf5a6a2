import type { Conversation, Message } from '#chat'
import { isTransient, messageOf } from '#shared/errors'
import type { Screen } from './screen.ts'
import type { Transcript } from './transcript.ts'

const PAGE = 20

/** One conversation, for as long as it is on the screen. */
export class Visit {
  readonly conversation: Conversation
  /** By name, for those who are online. */
  readonly statuses = new Map<string, string>()
  /** In full. */
  readonly address: string
  readonly #screen: Screen
  readonly #transcript: Transcript
  readonly #leaving = new AbortController()
  readonly #shown = new Map<number, Message>()
  #unmarked = 0
  #marking: Promise<void> | undefined

  private constructor(
    conversation: Conversation,
    address: string,
    screen: Screen,
    transcript: Transcript,
  ) {
    this.conversation = conversation
    this.address = address
    this.#screen = screen
    this.#transcript = transcript
  }

  /** If it can't be read, this throws before anything is shown. */
  static async begin(
    conversation: Conversation,
    screen: Screen,
    transcript: Transcript,
  ): Promise<Visit> {
    const end = await conversation.lastNumber()
    const [messages, read, address] = await Promise.all([
      conversation.history({ limit: PAGE, before: end + 1 }),
      conversation.lastRead(),
      conversation.fullAddress(),
    ])
    const visit = new Visit(conversation, address, screen, transcript)
    visit.#showTyping([])
    transcript.rule(transcript.short(address))
    const firstUnread = messages.find(({ number }) => number > read)
    for (const message of messages) {
      if (message === firstUnread && read > 0) transcript.rule('new')
      visit.#show(message)
    }
    visit.#markRead(end)
    visit.#follow(end)
    return visit
  }

  async end(): Promise<void> {
    this.#leaving.abort()
    await Promise.all([this.conversation.typing(false), this.#marking])
  }

  async showEarlier(): Promise<void> {
    const before = Math.min(...this.#shown.keys())
    const messages = await this.conversation.history({ limit: PAGE, before })
    if (messages.length === 0) return this.#transcript.note('There is nothing earlier')
    this.#transcript.rule('earlier')
    for (const message of messages) this.#show(message)
    this.#transcript.rule('now')
  }

  /** The newest on the screen that still stands, of those that `matches`. */
  last(matches: (message: Message) => boolean): Message | undefined {
    const standing = [...this.#shown.values()].filter((it) => !it.deleted && matches(it))
    return standing.sort((a, b) => a.number - b.number).at(-1)
  }

  #follow(after: number): void {
    const { conversation, statuses } = this
    const { signal } = this.#leaving
    this.#each(conversation.watch({ after, signal }), ({ message }) => {
      this.#show(message)
      this.#markRead(message.number)
    })
    this.#each(conversation.watchTyping({ signal }), (names) => this.#showTyping(names))
    this.#each(conversation.watchPresence({ signal }), ({ name, status }) => {
      if (status === null) statuses.delete(name)
      else statuses.set(name, status)
      if (this.address.startsWith('@'))
        this.#transcript.note(
          `${this.#transcript.short(name)} is ${(status ?? 'offline').replace(/\s/g, ' ')}`,
        )
    })
  }

  /** The first to fail ends them all, since that means that the conversation can't be read any more. */
  #each<T>(changes: AsyncIterable<T>, take: (change: T) => void): void {
    const follow = async (): Promise<void> => {
      for await (const change of changes) if (!this.#leaving.signal.aborted) take(change)
    }
    follow().catch((error: unknown) => {
      if (this.#leaving.signal.aborted) return
      this.#leaving.abort()
      this.#transcript.problem(
        `${messageOf(error)}\nNothing more will show here. /open tries again`,
      )
    })
  }

  #show(message: Message): void {
    this.#shown.set(message.number, message)
    this.#transcript.message(message)
  }

  #showTyping(names: string[]): void {
    const transcript = this.#transcript
    const who =
      names.length > 2
        ? `${names.length} people`
        : names.map((it) => transcript.short(it)).join(' and ')
    const typing = who && ` (${who} ${names.length > 1 ? 'are' : 'is'} typing)`
    this.#screen.setPrompt(`${transcript.short(this.address)}${typing}> `)
  }

  /** A burst of messages takes few writes. One that an outage stops is made up for by the next. */
  #markRead(number: number): void {
    this.#unmarked = Math.max(this.#unmarked, number)
    const mark = async (): Promise<void> => {
      for (let marked = 0; marked < this.#unmarked; ) {
        marked = this.#unmarked
        await this.conversation.markRead(marked)
      }
    }
    this.#marking ??= mark()
      .catch((error: unknown) =>
        isTransient(error) ? undefined : this.#transcript.problem(messageOf(error)),
      )
      .finally(() => {
        this.#marking = undefined
      })
  }
}

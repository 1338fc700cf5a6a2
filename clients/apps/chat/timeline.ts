import type { Feed, FeedEntry, FeedPage } from '#sdk'
import { nameOf } from '#shared/names'
import { Turns } from '#shared/turns'
import type { ChatRecord, Message } from './records.ts'

/** The fewest and the most records that are read at a time. */
const PAGE = { least: 16, most: 1024 }
/** After a longer absence than this many records, it starts again from the end. */
const MOST_CAUGHT_UP = 256

type Entry = FeedEntry<ChatRecord>

/** A message has come, or has been edited or deleted. */
export interface ChatEvent {
  type: 'message' | 'edit' | 'delete'
  /** As it now stands. */
  message: Message
}

/**
 * The end of one feed, as far back as has been asked for. It has no gaps, so whatever changed a
 * message has always been read before the message is shown.
 */
export class Timeline {
  readonly feed: Feed<ChatRecord>
  readonly #home: string
  readonly #turns = new Turns()
  #feedId: string | undefined
  /** It holds the records after `#from`, up to `#to`. */
  #from = 0
  #to = 0
  /** As they were first sent, by number. */
  readonly #sent = new Map<number, Message>()
  /** By `keyOf` the message. */
  readonly #edits = new Map<string, { number: number; text: string; time: number }>()
  readonly #deleted = new Set<string>()

  constructor(feed: Feed<ChatRecord>, home: string) {
    this.feed = feed
    this.#home = home
  }

  /** The last `limit` messages numbered between `after` and `before`, oldest first. */
  read(options: {
    limit: number
    after: number
    before: number
    maxAge: number
  }): Promise<Message[]> {
    const { limit, after, before, maxAge } = options
    return this.#turns.take(async () => {
      await this.#reach(await this.feed.length({ maxAge }))
      const found: Message[] = []
      const last = Math.min(before - 1, this.#to)
      for (let number = last; number > after && found.length < limit; number--) {
        // Each page is as long again as what was passed over, so a run of edits takes few requests.
        const wanted = Math.max(limit - found.length, last - number - found.length, PAGE.least)
        if (number <= this.#from) await this.#reachBack(Math.max(after, number - wanted))
        const message = this.#sent.get(number)
        if (message) found.push(this.#asItStands(message))
      }
      return found.reverse()
    })
  }

  /** Takes in what a watcher was given, and returns what that did to the messages. */
  follow(page: FeedPage<ChatRecord>): Promise<ChatEvent[]> {
    return this.#turns.take(async () => {
      await this.#reach(page.from)
      this.#add(page.entries)
      this.#to = Math.max(this.#to, page.to)
      const events: ChatEvent[] = []
      for (const entry of page.entries) {
        const message = await this.#subjectOf(entry)
        if (message) events.push({ type: entry.record.type, message: this.#asItStands(message) })
      }
      return events
    })
  }

  async #reach(to: number): Promise<void> {
    const { id } = this.feed
    if (id !== this.#feedId) {
      for (const known of [this.#sent, this.#edits, this.#deleted]) known.clear()
      this.#feedId = id
      this.#from = this.#to = 0
    }
    if (to <= this.#to) return
    if (this.#to === this.#from || to - this.#to > MOST_CAUGHT_UP) {
      this.#sent.clear()
      this.#from = to
    } else this.#add((await this.feed.page(this.#to, to)).entries)
    this.#to = to
  }

  async #reachBack(from: number): Promise<void> {
    while (this.#from > from) {
      const page = await this.feed.page(Math.max(from, this.#from - PAGE.most), this.#from)
      this.#add(page.entries)
      this.#from = page.from
    }
  }

  /** In any order, and any number of times. */
  #add(entries: Entry[]): void {
    for (const entry of entries) {
      const { number, author, time, record } = entry
      const message = this.#messageIn(entry)
      if (message) this.#sent.set(number, message)
      if (record.type === 'message') continue
      const key = keyOf({ author, ...record.of })
      if (record.type === 'delete') this.#deleted.add(key)
      else if (number > (this.#edits.get(key)?.number ?? 0))
        this.#edits.set(key, { number, time, text: record.text })
    }
  }

  async #subjectOf(entry: Entry): Promise<Message | undefined> {
    const { record, author } = entry
    if (record.type === 'message') return this.#messageIn(entry)
    const { number } = record.of
    if (number >= entry.number) return undefined
    const message =
      this.#sent.get(number) ??
      (await this.feed.page(number - 1, number)).entries.map((it) => this.#messageIn(it))[0]
    return message && keyOf(message) === keyOf({ author, ...record.of }) ? message : undefined
  }

  #asItStands(message: Message): Message {
    const key = keyOf(message)
    if (this.#deleted.has(key)) return { ...message, text: '', attachments: [], deleted: true }
    const edit = this.#edits.get(key)
    return edit ? { ...message, text: edit.text, edited: edit.time } : message
  }

  #messageIn({ number, id = '', author, time, record }: Entry): Message | undefined {
    if (record.type !== 'message') return undefined
    const { text } = record
    // Whatever the record says, so that no member can send a reader to another organisation's ring.
    const attachments = record.attachments.map((it) => ({
      ...it,
      reference: { ...it.reference, home: this.#home },
    }))
    const sender = nameOf(author)
    return { number, id, sender, author, time, text, attachments, edited: null, deleted: false }
  }
}

function keyOf({ author, number, id }: Pick<Message, 'author' | 'number' | 'id'>): string {
  return `${author} ${number} ${id}`
}

import type { FlagMode } from '#mail'
import { changeFlags, flagFrom } from '#mail/internal'
import { type Log, type Ringpost, RingpostError, type Space } from '#sdk'
import { concatBytes, toUtf8 } from '#shared/bytes'
import { groupBy, inGroups, only, unique, zip } from '#shared/collections'
import { hasCode } from '#shared/errors'
import { unlessOutage } from '#shared/patience'
import { composePost, type NewPost, type Prepared, prepare } from './article.ts'
import { changesIn } from './changes.ts'
import { type Note, type Notes, notesOn } from './notes-log.ts'
import { type Post, postOf, SEEN } from './post.ts'
import type { Article, Entry, PostRecord, PostState } from './post-log.ts'

const ARTICLES_PER_NOTE = 10_000

export interface FlagChange {
  mode: FlagMode
  flags: string[]
  /** Asked in the same atomic step. Posts for which it is false are passed over. */
  onlyIf?(number: number): boolean
}

/** One news group, as this account sees it. */
export class Group {
  /** In full, as `alice@example.com/general`. */
  readonly name: string
  /** 32 hex digits. A group that is deleted and created again has another. */
  readonly id: string
  readonly #ringpost: Ringpost
  readonly #store: Space['store']
  readonly #log: Log<PostState, PostRecord>
  readonly #notes: Log<Notes, Note>
  #listed: { marks: unknown[]; posts: Post[] } | undefined

  /** @internal */
  constructor(
    ringpost: Ringpost,
    name: string,
    store: Space['store'],
    log: Log<PostState, PostRecord>,
  ) {
    this.name = name
    this.id = log.id
    this.#ringpost = ringpost
    this.#store = store
    this.#log = log
    this.#notes = notesOn(ringpost, this.id)
  }

  /** By number, as of the last read or write. It is the same array until something changes. */
  get posts(): readonly Post[] {
    // A restore replaces a state, whose versions then come round again.
    const marks = [this.#log.state, this.#notes.state].flatMap((state) => [state, state.version])
    if (!this.#listed?.marks.every((mark, at) => mark === marks[at])) {
      const entries = [...this.#log.state.entries.values()]
      const posts = entries.flatMap((it) => (it.article ? this.#postOf(it, it.article) : []))
      this.#listed = { marks, posts }
    }
    return this.#listed.posts
  }

  /** The number that the next post will get, as of the last read or write. */
  get nextNumber(): number {
    return this.#log.state.entries.size + 1
  }

  /** A post's number means the same post for as long as this stays. Only a restore changes it. */
  get generation(): number {
    return this.#log.state.generation
  }

  /** By number, from the ring. With `orCached`, an outage gives what this device last saw. */
  async list(options?: { orCached?: boolean }): Promise<readonly Post[]> {
    await Promise.all([this.#log.read(options), this.#notes.read(options)])
    return this.posts
  }

  /**
   * Yields the posts now, and again after each new one, cancellation or change of this account's
   * flags. It outlasts outages, and ends by throwing the signal's reason.
   */
  async *watch({ signal }: { signal?: AbortSignal } = {}): AsyncGenerator<readonly Post[]> {
    for await (const _change of changesIn([this.#log, this.#notes], signal)) yield this.posts
  }

  /** As of the last read or write. Throws `not_found`. */
  get(number: number): Post {
    return this.#postOf(...this.#find(number))
  }

  /** The post's bytes: our trace line, and then exactly what was posted. It marks nothing. */
  async read(number: number): Promise<Uint8Array> {
    return only(await this.readAll([number]))
  }

  /** Like `read`, in the order given. Small posts share requests. */
  async readAll(numbers: readonly number[]): Promise<Uint8Array[]> {
    const posts = numbers.map((number) => this.get(number))
    const references = numbers.map((number) => this.#find(number)[1].content)
    // Reading a post must not send this device to another organisation's ring.
    if (references.some(({ home }) => home !== this.#ringpost.organisation.domain))
      throw new RingpostError('malformed', 'The post names data that is not in this ring')
    const bodies = await this.#ringpost.store.getAll(references)
    return zip(posts, bodies).map(([{ trace }, body]) => concatBytes([toUtf8(trace), body]))
  }

  /** Resolves with its number once the ring holds it. */
  async post(post: NewPost): Promise<number> {
    const parent = post.replyTo === undefined ? undefined : this.get(post.replyTo)
    return only(await this.postRaw([composePost(this.#ringpost.name, post, parent)]))
  }

  /** Posts all the messages or none, byte for byte but for any Bcc field. */
  async postRaw(messages: readonly Uint8Array[]): Promise<number[]> {
    const prepared = await Promise.all(messages.map(prepare))
    const articles = await this.#upload(prepared)
    let first = 0
    try {
      await this.#log.update(() => {
        first = this.nextNumber
        return articles.map((article) => ({ type: 'post', article }))
      })
    } catch (error) {
      // After any other failure the write may have landed, so the data must stay.
      if (hasCode(error, 'limit_exceeded')) await this.#release(articles)
      throw error
    }
    return articles.map((_, index) => first + index)
  }

  /** Withdraws one of this account's own posts. Members may have read or saved it already. */
  async cancel(number: number): Promise<void> {
    await this.list()
    const [{ author }, article] = this.#find(number)
    if (author !== this.#ringpost.account) {
      throw new RingpostError('forbidden', `Only its author may cancel post ${number}`)
    }
    await this.#log.update(({ entries }) =>
      entries.get(number)?.article?.id === article.id ? [{ type: 'cancel', number }] : [],
    )
    await this.#release([article])
  }

  markRead(numbers: readonly number[], read = true): Promise<void> {
    return this.setFlags(numbers, read ? 'add' : 'remove', [SEEN])
  }

  /** Flags are as in mail, and this account's alone. Posts that are not there are passed over. */
  setFlags(numbers: readonly number[], mode: FlagMode, flags: string[]): Promise<void> {
    return this.setFlagsIf(numbers, { mode, flags })
  }

  /** @internal */
  async setFlagsIf(numbers: readonly number[], change: FlagChange): Promise<void> {
    const { mode, onlyIf = () => true } = change
    const given = change.flags.map(flagFrom)
    await this.#notes.update(() => {
      const changes = unique(numbers).flatMap((number) => {
        const entry = this.#log.state.entries.get(number)
        if (!entry?.article || !onlyIf(number)) return []
        const before = this.#flagsOf(entry, entry.article)
        const flags = changeFlags(before, mode, given)
        return flags === before ? [] : [{ id: entry.article.id, flags }]
      })
      return [...groupBy(changes, ({ flags }) => flags.join(' ')).values()]
        .flatMap((alike) => inGroups(alike, { count: ARTICLES_PER_NOTE }))
        .map((alike) => ({
          type: 'flags',
          articles: alike.map(({ id }) => id),
          flags: alike[0]?.flags ?? [],
        }))
    })
  }

  /** The holds are noted before anything is posted, so that any device can cancel it. */
  async #upload(prepared: Prepared[]): Promise<Article[]> {
    const articles: Article[] = []
    const notes: Note[] = []
    for (const { bytes, article } of prepared) {
      const { reference, hold } = await this.#store.put(bytes)
      articles.push({ ...article, content: reference })
      notes.push({ type: 'hold', article: article.id, hold })
    }
    await this.#notes.append(notes)
    return articles
  }

  /** The group is right whether or not this works: at worst, some space stays in use. */
  async #release(articles: Article[]): Promise<void> {
    const holdings = articles.flatMap(({ id, content }) => {
      const hold = this.#notes.state.holds.get(id)
      return hold ? [{ references: [content], hold }] : []
    })
    await unlessOutage(this.#store.release(holdings))
  }

  #find(number: number): [Entry, Article] {
    const entry = this.#log.state.entries.get(number)
    if (entry?.article) return [entry, entry.article]
    const fault = entry ? `Post ${number} was cancelled` : `There is no post ${number}`
    throw new RingpostError('not_found', `${fault} in ${this.name}`)
  }

  #postOf(entry: Entry, article: Article): Post {
    const own = entry.author === this.#ringpost.account
    return postOf(entry, article, { own, flags: this.#flagsOf(entry, article) })
  }

  /** One's own posts start as read. */
  #flagsOf({ author }: Entry, { id }: Article): string[] {
    return this.#notes.state.flags.get(id) ?? (author === this.#ringpost.account ? [SEEN] : [])
  }
}
